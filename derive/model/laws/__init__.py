"""The laws of single draws. A new law is one class in `lifetimes`; `Law` says what the class must state."""

from derive.model.laws.abstract import Abstract, under_laws
from derive.model.laws.base import AGE, INDEX, LAWS, Holds, Law, at_sight
from derive.model.laws.composed import Mixture, Shifted
from derive.model.laws.discrete import Bernoulli, Constant
from derive.model.laws.given import General, Hazard, Survival
from derive.model.laws.lifetimes import Exponential, GammaLaw, Weibull, incomplete_gamma

__all__ = [
    "AGE",
    "INDEX",
    "LAWS",
    "Abstract",
    "Bernoulli",
    "Constant",
    "Exponential",
    "GammaLaw",
    "General",
    "Hazard",
    "Holds",
    "Law",
    "Mixture",
    "Shifted",
    "Survival",
    "Weibull",
    "at_sight",
    "incomplete_gamma",
    "under_laws",
]
