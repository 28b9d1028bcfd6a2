"""How strongly a difference between two sides points to a slip, as against a condition or a misreading.

The evidence of an edit is a sum over signs. Their weights are log odds, fitted to slips and to sound steps in
public manuscripts, and rounded.
"""

from itertools import chain, product
from math import log2

from sympy import Expr, exp

from derive.expressions import nodes
from verify.scanning.judging.difference import BINDERS, Difference, is_derived
from verify.scanning.judging.doubts import cannot_accuse
from verify.scanning.judging.edits import TIERS, Edit
from verify.scanning.judging.solutions import FirstTerm, Solved
from verify.scanning.judging.step import PrintedStep
from verify.scanning.judging.substitutions import Supposed
from verify.scanning.meaning.atoms import about, has, head_of, heads_in, is_mean, names_in, nodes_in, weight

WEIGHTS = {
    "an edit": 2.0,
    "doublings of the size": 0.3,
    "a sign": 1.25,
    "a number": 0.75,
    "a quantity comes or goes": -0.25,
    "a large change": -1.25,
    "to the earlier side": -1.25,
    "makes a copy": -1.75,
    "leaves the same names on both sides": 0.25,
    "fails only somewhere": -1.5,
    "opens its chain": -0.25,
    "works out a sum or the like": 0.25,
    "has no unknowns": 0.75,
    "keeps unknowns": -1.0,
    "has a lone name for a side": -0.75,
    "is set to a number": -1.25,
    "is set to a number, and may be solved for": -1.0,
    "is a recursion": -2.0,
    "may be another model": -0.5,
    "may be another model, and is short": -2.5,
    "may rest on independence": -1.0,
    "presumes the values of a variable": -1.5,
    "definitions put in": -0.25,
    "a definition far off": -1.0,
    "quantities not shared": -0.25,
    "is held against an optimum": 1.5,
    "does not give its first term back": 1.5,
    "supposes what is put in": -1.0,
    "has a second reading": -0.5,
    "has a part with no arithmetic": -1.25,
}


def strength(found: Difference) -> float:
    """Return the evidence of a slip, on a scale where a suspect needs more than 0."""
    step, reading = found.step, found.reading
    if (step.after.side.is_rounded or step.equality.value) and names_in(found.trial.both):
        return 0.0
    if found.is_arithmetic and reading.is_direct:
        is_loose = found.outcome == "unknown" or step.before.doubts or step.after.doubts
        is_worked = step.left.args[1:] or step.right.args[1:] or has(step.statement, exp)
        return 3.0 * bool(is_worked and not found.is_rounded and (found.edit or not is_loose))
    if step.equality.value:
        return float(found.is_miscalculated)
    if found.edit:
        return _weighed(signs_of(found, found.edit))
    if isinstance(reading, Solved) and reading.is_first_value and found.outcome == "differs":
        return 0.5 * (not names_in(found.trial.both))
    if found.outcome == "unknown" or not reading.is_direct or cannot_accuse(reading):
        return 0.0
    if found.is_miscalculated:
        return 1.0
    if step.operator != "=" and not reading.root:
        is_explicit = not (heads_in(step.statement) or heads_in(found.trial.both) or any(reading.unshared))
        return float(is_explicit and _size(found) >= 2 and (found.outcome == "differs" or found.is_universal))
    return 0.5 * (found.must_be_identity and not (step.is_set and heads_in(step.statement)))


def promising_edits(found: Difference) -> set[tuple[str, bool]]:
    """Return each kind of edit that could make a suspect of it, with whether it is to the earlier side."""
    reading = found.reading
    if found.step.equality.value:
        return set()
    # Where the comparison has a freedom of its own, a broad edit is nearly always to be had.
    is_free = isinstance(reading, Supposed) or (isinstance(reading, Solved) and reading.is_first_value)
    kinds = set(product(TIERS[0] if is_free or found.trial.setting.formal else chain(*TIERS), (False, True)))
    if found.is_arithmetic and found.reading.is_direct:
        return kinds
    most = _weighed(_of_step(found)) + WEIGHTS["leaves the same names on both sides"]
    return {kind for kind in kinds if most + _weighed(_of_kind(found.step, *kind)) > 0}


def _weighed(signs: dict[str, float]) -> float:
    return sum(WEIGHTS[sign] * amount for sign, amount in signs.items())


def _size(found: Difference) -> float:
    sizes = weight(found.reading.left), weight(found.reading.right)
    return min(sizes) + sum(sizes) / 4


def signs_of(found: Difference, edit: Edit) -> dict[str, float]:
    """Return how much of each sign the edit and its step show."""
    return {
        **_of_step(found),
        **_of_kind(found.step, edit.kind, edit.left is not found.step.left),
        "a large change": abs(weight(edit.new) - weight(edit.old)) > 2,
        "makes a copy": edit.is_copy,
        "leaves the same names on both sides": names_in(edit.left) == names_in(edit.right),
    }


def _of_kind(step: PrintedStep, kind: str, is_earlier: bool) -> dict[str, float]:
    is_broad = kind not in TIERS[0]
    return {
        "a sign": kind == "sign",
        "a number": kind == "number",
        "a quantity comes or goes": is_broad and bool(heads_in(step.statement)),
        "to the earlier side": is_earlier,
        "is set to a number, and may be solved for": is_broad and step.is_set,
    }


def _of_step(found: Difference) -> dict[str, float]:
    step, reading, both = found.step, found.reading, found.trial.both
    stated = [version for version in reading.used if version.where]
    unknowns, head = heads_in(step.statement), head_of(step.left)
    is_dependent = any(map(is_mean, unknowns)) and found.trial.setting.parts != 1
    is_recursive = bool(head and head[0] in about(step.right)) and reading.is_direct
    is_anew = bool(found.restated and not is_derived(step, found.restated))
    return {
        "an edit": 1,
        "doublings of the size": log2(max(_size(found), 1)),
        "fails only somewhere": found.outcome == "mixed",
        "opens its chain": step.opens,
        "works out a sum or the like": has(step.statement, *BINDERS),
        "has no unknowns": not (unknowns or stated),
        "keeps unknowns": bool(heads_in(both)),
        "has a lone name for a side": bool(head or head_of(step.right)),
        "is set to a number": step.is_set,
        "is a recursion": bool(head and not head[0].moment and head[0] in about(both)) and is_recursive,
        "may be another model": is_anew,
        "may be another model, and is short": is_anew and weight(step.right) < 5,
        "may rest on independence": is_dependent and step.says("independen"),
        "presumes the values of a variable": bool(found.trial.setting.parts) and _has_fixed_range(both),
        "definitions put in": min(len(stated), 4),
        "a definition far off": any(not step.is_near(version) for version in stated),
        "quantities not shared": min(reading.apart, 4),
        "is held against an optimum": bool(reading.premise and reading.premise.is_stationary),
        "does not give its first term back": isinstance(reading, FirstTerm),
        "supposes what is put in": isinstance(reading, Supposed),
        "has a second reading": bool(step.before.doubts or step.after.doubts),
        "has a part with no arithmetic": any(name[0] == "?" for name in names_in(both)),
    }


def _has_fixed_range(expr: Expr) -> bool:
    return any(node.high.is_Integer for node in nodes_in(expr, nodes.Sum))
