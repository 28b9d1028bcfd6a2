"""What the letters of a formula may mean."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from sympy import Expr, Symbol

from derive.expressions.nodes import Call, Draw
from derive.expressions.parser import INDEX_LETTERS
from derive.model.study import Study
from derive.typesetting.latex_names import Key, spelling_of, spellings
from verify.latex.notation import Notation, read_notation

INDICES = INDEX_LETTERS | {"N"}


@dataclass(frozen=True)
class Signature:
    """How a definition or a derived quantity may be called."""

    name: str
    arities: Collection[int]
    counts: bool = False
    """Whether its first argument is an index."""
    subscripted: bool = False
    """Whether that index may be written as a subscript: p_n for p(n)."""
    ends_real: bool = False
    """Whether its last argument is no index, so that a prime can mean a derivative."""


@dataclass(frozen=True)
class Names:
    """The meaning of each spelling in a formula. `names_of` gives those of a study."""

    quantities: Mapping[Key, Expr]
    """Symbols, variables (as a `Draw` without an index), and calls without arguments."""
    calls: Mapping[Key, Signature] = field(default_factory=dict)
    notation: tuple[Notation, ...] = ()
    reals: Collection[str] = ()
    """The symbols that cannot be part of an index."""
    unvalued: Collection[Key] = ()
    """The real parameters without a value, such as the x of a claim about H(x)."""
    parameters: Collection[str] = ()
    """The names of the parameters and the decisions."""
    vectors: Collection[str] = ()
    """The decisions that take an index."""


@lru_cache(maxsize=16)
def names_of(study: Study) -> Names:
    """Return the names that the study declares, with its notation."""
    spelt, arities = spellings(study), study.scope.calls
    quantities: dict[Key, Expr] = {}
    for name, spelling in spelt.quantities.items():
        kind = Draw if name in study.variables else Call if 0 in arities.get(name, ()) else Symbol
        quantities[spelling.key] = kind(name)
    calls = {}
    for name, spelling in spelt.calls.items():
        own = study.definitions.get(name)
        counts = [choice.integer for choice in study.choices.values()]
        if own:
            whole = {*INDICES, *(name for name, choice in study.choices.items() if choice.integer)}
            counts = [argument.name in whole for argument in own.arguments]
        calls[spelling.key] = Signature(
            name, arities[name], counts[0], counts[0] and bool(own), not counts[-1]
        )
    # A derived quantity can also be spelt as it is named: cost(N) upright, and N_{opt}.
    for name in arities.keys() - study.definitions.keys():
        if 0 in arities[name]:
            quantities.setdefault(spelling_of(name).key, Call(name))
        else:
            calls.setdefault(spelling_of(name).key, calls[spelt.calls[name].key])
    reals = {name for name, parameter in study.parameters.items() if not parameter.domain.integer}
    unvalued = {spelt.quantities[name].key for name in reals if study.parameters[name].value is None}
    parameters, vectors = (*study.parameters, *study.choices), study.scope.vectors
    return Names(
        quantities,
        calls,
        read_notation(study),
        reals,
        unvalued=unvalued,
        parameters=parameters,
        vectors=vectors,
    )
