"""A second opinion, from mpmath, on each result before it is reported.

It evaluates the statement as written, and shares no code with the provers or with the evaluator of balls.
Each function returns None if mpmath agrees or has no opinion, and else a sentence on the disagreement.
"""

from verify.second_opinion.optima import doubt_about_optimum
from verify.second_opinion.statements import (
    doubt_about_fails,
    doubt_about_figures,
    doubt_about_holds,
    doubt_about_monotonicity,
)

__all__ = [
    "doubt_about_fails",
    "doubt_about_figures",
    "doubt_about_holds",
    "doubt_about_monotonicity",
    "doubt_about_optimum",
]
