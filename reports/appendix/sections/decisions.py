"""What each decision means: in the study's own words, or else as the length of a cycle shows it."""

import re
from collections.abc import Iterator

from sympy import Add, Expr, Mul

from derive.expressions.functions import Ceil
from derive.expressions.nodes import Draw, Indicator, Min, Sum
from derive.expressions.trees import canonical, substitute
from derive.model.decisions import Decision
from derive.model.study import Study

_HEAD = re.compile(
    r"([a-z-]+ )*?([a-z]+)(?= (of|between|to|in|for|from|until|that|done|by|before|after|per)\b|$)"
)


def noun(about: str) -> str:
    """Return a description without its article and last stop; or nothing, if it is no noun phrase."""
    about = re.sub(r"(?i)^(the|an?) |\.$", "", about.strip())
    return about if re.fullmatch(r"[^\W\d][^,;:]*", about) else ""


def _plural(words: str) -> str:
    """The plural of a noun phrase, or nothing where English is not regular enough to be sure."""
    head = _HEAD.match(words)
    if not head or re.search("(s|x|y|z|h|f|o|ing|ed)$", head[2]):
        return ""
    return words[: head.start(2)] + ("lives" if head[2] == "life" else head[2] + "s") + words[head.end() :]


def _about(study: Study, name: str) -> str:
    return re.sub(r"^[a-z]-?th ", "", noun(study.variables[name].about.partition(",")[0]))


def _last_draws(expr: Expr, may_stop: bool = False) -> Iterator[tuple[Draw, bool]]:
    """The draws of the expression, each with the last index that the sums around it give it, and whether the
    cycle may end before that."""
    if isinstance(expr, Draw):
        yield expr, may_stop
    elif isinstance(expr, Sum):
        for draw, stops in _last_draws(expr.term, may_stop) if expr.low == 1 else ():
            yield substitute(draw, {expr.variable: expr.high}), stops
    elif expr.is_Add or expr.is_Mul or isinstance(expr, Min):
        is_gated = expr.is_Mul and any(isinstance(factor, Indicator) for factor in expr.args)
        for arg in expr.args:
            yield from _last_draws(arg, may_stop or is_gated or (isinstance(expr, Min) and arg.has(Sum)))


def _count(study: Study, length: Expr, x: Expr) -> str:
    if (
        length.is_Mul
        and len(length.args) == 2
        and x in length.args
        and length.free_symbols <= {*study.decisions}
    ):
        return "number of periods in a cycle"
    last = {draw.name: stops for draw, stops in _last_draws(length) if draw.index == x and draw.copy is None}
    for name in (name for name in study.variables if name in last):
        ends = re.fullmatch(r"\w+ between (?:successive|two) (\w+s)", _about(study, name))
        things = (ends and ends[1]) or _plural(_about(study, name)) or f"terms of the sequence {name}"
        return f"{'greatest ' * last[name]}number of {things} in a cycle"
    return ""


def _time(study: Study, length: Expr, x: Expr) -> str:
    if length == x:
        return "time between planned replacements"
    if isinstance(length, Min) and x in length.args:
        return "age at which the system is replaced at the latest"
    if x in Mul.make_args(length) and (isinstance(length / x, Ceil) or length / x in study.decisions):
        return "length of each of the periods that make up a cycle"
    for term in (t for t in Add.make_args(length) if isinstance(t, Min) and len(t.args) == 2 and x in t.args):
        (cut,) = set(term.args) - {x}
        draw = cut.term if isinstance(cut, Sum) else cut
        if isinstance(draw, Draw):
            which = "total " if isinstance(cut, Sum) else "last " * (draw.index in study.decisions)
            return f"limit at which the {which}{_about(study, draw.name) or f'time {draw.name}'} is cut short"
    return ""


def meaning(study: Study, choice: Decision) -> str:
    """Return what the decision is, as a noun phrase without an article; or nothing, if that is not known."""
    if choice.about.strip() or choice.count is not None:
        about = re.sub(r"(?i)^the |\.$", "", choice.about.strip())
        head = _HEAD.match(about)
        is_plural = (
            choice.integer and head and re.search("[^siu]s$", head[2]) and not re.match("how|number", about)
        )
        return "number of " * bool(is_plural) + about
    return (_count if choice.integer else _time)(study, canonical(study.length), choice.symbol)
