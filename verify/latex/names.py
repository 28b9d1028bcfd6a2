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
    """The meaning of each spelling in a formula. Get one from `names_of` or `open_names`."""

    quantities: Mapping[Key, Expr]
    """Symbols, variables (as a `Draw` without an index), and calls without arguments."""
    calls: Mapping[Key, Signature] = field(default_factory=dict)
    notation: tuple[Notation, ...] = ()
    reals: Collection[str] = ()
    """The symbols that cannot be part of an index."""
    is_open: bool = False
    functions: Collection[Key] = ()
    sequences: Collection[Key] = ()
    variables: Collection[Key] = ()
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


def open_names(
    *,
    functions: Collection[str] = (),
    sequences: Collection[str] = (),
    variables: Collection[str] = (),
    symbols: Collection[str] = (),
) -> Names:
    r"""Return the names for a manuscript with no study, where an undeclared letter is read by convention.

    Names are given as the reader returns them: C, A_v, Fbar, X^{(1)}.

    - A letter in `functions`, followed by a round bracket, is a `Call`: F_n(T) is F(n, T).
    - A letter with an index for its subscript is a `Draw` if it is a Latin capital, and else a `Call`.
    - So is a letter in `sequences` or `variables` with a number for its subscript; `variables` are `Draw`s.
    - A Latin capital other than N and T inside E, Var or P is a `Draw`.
    - Two indices make a `Call`, as in W_{ni}. So does a function's order: F^{(n)}(t) is F^(n, t).
    - X_n^{(i)} is a name of its own unless i is running, and \chi_{A_n} is the `Draw` chi_A[n].
    - Anything else, and anything in `symbols`, is a symbol.

    What one part of a formula shows to be a sequence or a variable is one throughout that formula.
    """
    quantities = {spelling_of(name).key: Symbol(name) for name in symbols}
    quantities |= {spelling.key: Call(name) for name, spelling in spellings(None).quantities.items()}
    keys = [{spelling_of(name).key for name in group} for group in (functions, sequences, variables)]
    return Names(quantities, is_open=True, functions=keys[0], sequences=keys[1], variables=keys[2])
