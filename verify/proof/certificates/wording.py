"""A certificate in sentences: its identity, the reason for each bracket, and the conclusion."""

from collections.abc import Iterable, Iterator
from decimal import ROUND_FLOOR, Context, Decimal

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import in_decimals, size
from derive.algebra.facts import NONNEGATIVE, POSITIVE
from derive.expressions import nodes
from derive.expressions.functions import Floor, Gamma
from derive.expressions.nodes import MIRRORED, Figure, Relation
from derive.expressions.of_law import OfLaw
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.term_order import is_negative
from derive.expressions.trees import canonical
from verify.numeric.balls import to_sympy
from verify.proof.certificates.record import Fact, is_rewritten
from verify.proof.signs import SignProver, balanced

_LONG = 70
"""An expression of more nodes than this is not worth repeating."""
_BINDERS = {nodes.Sum: "term of the sum", nodes.Product: "factor of the product", nodes.Integral: "integrand"}


def told(certificate: Fact, subject: Expr | None, setting: Phrase | None, *, strict: bool) -> list[Step]:
    """The steps that show the certificate. They end with the sign of the subject, or of its expression."""
    steps = list(_Teller(certificate, strict).whole(subject, setting))
    return [Step(step.rule, step.reason, step.result and in_decimals(step.result)) for step in steps]


def _op(fact: Fact) -> str:
    return ">" if fact.strict else ">="


def _ends(fact: Fact) -> Iterator[tuple[Symbol, int, Expr, str]]:
    """The ends of the ranges that keep a linear form from falling below 0, each with its side."""
    for symbol in sorted(fact.expr.free_symbols, key=str):
        domain = fact.facts.domain(symbol)
        if fact.expr.coeff(symbol) > 0:
            yield symbol, 0, domain.low, ">=" if domain.low_closed else ">"
        else:
            yield symbol, 1, domain.high, "<=" if domain.high_closed else "<"


def _ranges(facts: list[Fact]) -> list[Expr | Phrase]:
    """The ranges that are used. Like ones share a clause, as in "a, b > 0" and "0 < p <= 1"."""
    ends: dict[Expr, dict[int, tuple[str, Expr]]] = {}
    for fact in facts:
        if fact.rule == "range":
            for symbol, side, end, op in _ends(fact):
                ends.setdefault(symbol, {})[side] = op, end
        elif fact.rule == "nature" and not isinstance(fact.expr, nodes.Expect | Gamma) and not _trend(fact):
            ends[fact.expr] = {0: (_op(fact), sp.S.Zero)}
    alike: dict[tuple[tuple[str, Expr], ...], list[Expr]] = {}
    for symbol in sorted(ends, key=lambda symbol: (not symbol.is_Symbol, str(symbol).swapcase())):
        alike.setdefault(tuple(ends[symbol][side] for side in sorted(ends[symbol])), []).append(symbol)
    clauses: list[Expr | Phrase] = []
    for bounds, (*first, last) in sorted(alike.items(), key=lambda item: len(item[1])):
        if len(bounds) == 2:
            (op, low), upper = bounds
            clauses += [in_decimals(Relation(low, MIRRORED[op], x, *upper)) for x in (*first, last)]
        else:
            clauses.append(
                Phrase("{}, " * len(first) + "{}", *first, in_decimals(Relation(last, *bounds[0])))
            )
    return clauses


def _trend(fact: Fact) -> Phrase | None:
    """The reason for the sign of the slope of a failure rate."""
    slope = -fact.expr if is_negative(fact.expr) else fact.expr
    if not (isinstance(slope, OfLaw) and slope.kind == "h'"):
        return None
    return Phrase(
        "the failure rate never rises" if is_negative(fact.expr) else "the failure rate never falls"
    )


def _grounds(facts: Iterable[Fact], strict: bool) -> list[Expr | Phrase]:
    """The clauses that give the signs which need no sentence of their own."""
    facts = list(dict.fromkeys(facts))
    clauses = _ranges(facts)
    for fact in facts:
        if fact.rule == "assumed":
            clauses.append(balanced(fact.expr, POSITIVE if fact.strict else NONNEGATIVE))
        elif fact.rule == "nature" and (trend := _trend(fact)):
            clauses.append(trend)
        elif fact.why:
            clauses.append(fact.why)
        elif fact.rising and not (fact.rising.low.is_Rational or fact.rising.high.is_Rational):
            clauses.append(_rising(fact))
    if means := [fact for fact in facts if fact.rule == "nature" and isinstance(fact.expr, nodes.Expect)]:
        strict = strict and all(mean.strict for mean in means)
        if len(means) == 1:
            clauses.append(Relation(means[0].expr, ">" if strict else ">=", 0))
        else:
            clauses.append(Phrase("the means are positive" if strict else "no mean is negative"))
    return list(dict.fromkeys(clauses))


def _joined(clauses: list[Expr | Phrase]) -> Phrase:
    """The clauses as a list, with semicolons if one before the last has commas of its own."""
    if len(clauses) > 2 and any(isinstance(c, Phrase) and "{}, " in c.template for c in clauses[:-1]):
        return Phrase("; ".join(["{}"] * (len(clauses) - 1)) + "; and {}", *clauses)
    return listed(*clauses)


def _since(clauses: list[Expr | Phrase], lead: Phrase | None = None) -> Phrase:
    """The beginning of a sentence that a formula ends."""
    if not clauses:
        return Phrase("{}, we have", lead) if lead else Phrase("Plainly")
    joined = _joined(clauses)
    return Phrase("{}, since {}, we have", lead, joined) if lead else Phrase("Since {}, we have", joined)


def _case(fact: Fact, case: Fact) -> Relation:
    symbol = fact.symbol
    if symbol in case.facts.values:
        return Relation(symbol, "=", case.facts.values[symbol])
    old, new = fact.facts.domain(symbol), case.facts.domain(symbol)
    if (old.low, old.low_closed) != (new.low, new.low_closed):
        return Relation(symbol, ">=" if new.low_closed else ">", new.low)
    return Relation(symbol, "<=" if new.high_closed else "<", new.high)


def _rounded_down(fact: Fact) -> Expr:
    """A short number between 0 and the value."""
    value = SignProver().enclosure(fact.facts, fact.expr)
    assert value is not None
    low = to_sympy(value.lower())
    if low is None or low <= 0:
        return sp.S.Zero
    figure = Context(prec=4, rounding=ROUND_FLOOR).divide(Decimal(low.p), Decimal(low.q))
    return Figure(format(figure, "f" if -5 < figure.adjusted() < 9 else "e").replace("+", ""))


class _Teller:
    def __init__(self, certificate: Fact, strict: bool) -> None:
        self.certificate, self.op = certificate, ">" if strict else ">="
        self._said: set[Fact] = set()
        self._has_laws = False

    def _with_laws(self, lead: Phrase | None) -> Phrase:
        """The words that begin a sentence in which means are written out, or are so again."""
        is_again, self._has_laws = self._has_laws, True
        if lead:
            return Phrase("{}, with the means written out", lead)
        return Phrase("Likewise" if is_again else "With the means written out")

    def whole(self, subject: Expr | None, lead: Phrase | None) -> Iterator[Step]:
        fact = self.certificate
        named = fact.expr if subject is None else subject
        if fact.rule == "laws" and fact.premises[0].rule == "regrouped":
            fact, lead = fact.premises[0], self._with_laws(lead)
        if fact.rule != "regrouped":
            yield from self.sentences(fact, () if subject is None else (subject,), lead)
            return
        brackets = [premise for premise in fact.premises if not is_slight(premise)]
        grounds = _grounds(_slight(fact), self.op == ">")
        is_long = subject is None and size(named) > _LONG
        sides: tuple[Expr | str, ...] = (
            (fact.form,) if is_long or named == fact.form else (named, "=", fact.form)
        )
        if (
            fact is not self.certificate
            and len(sides) > 1
            and is_rewritten(fact)
            and size(fact.expr) < _LONG // 2
        ):
            sides = named, "=", fact.expr, "=", fact.form
        if not brackets and not is_long and size(fact.form) < _LONG:
            yield Step("certificate", _since(grounds, lead), Relation(*sides, self.op, 0))
            return
        opening = Phrase("{}, regrouping gives", lead) if lead else Phrase("Regrouping gives")
        if len(sides) == 3 and not is_rewritten(fact) and not lead:
            yield Step("restatement", Phrase("We have"), Relation(*sides))
        elif len(sides) > 1:
            yield Step("certificate", opening, Relation(*sides))
        elif not is_rewritten(fact) and not lead:
            yield Step("certificate", Phrase("Consider"), fact.form)
        else:
            yield Step("certificate", Phrase("{} the quantity in question as", opening), fact.form)
        for bracket in brackets:
            own = list(self.sentences(bracket))
            is_roundabout = len(own) > 1 and not (own[0].result and own[0].result.has(bracket.expr))
            if is_roundabout and bracket.rule != "stepwise":
                yield Step("factor", Phrase("Take the factor {}", in_decimals(bracket.expr)))
            yield from own
        word = "no factor is negative" if self.op == ">=" else "no factor is negative, a term is positive"
        ending = Phrase(f"So {word}")
        if grounds:
            also = _joined(grounds)
            ending = Phrase(f"Also {{}}. So {word}" if brackets else f"Here {{}}, so {word}", also)
        if size(named) > _LONG // 4:
            yield Step(
                "sign",
                Phrase("{}, and the whole is {}", ending, "positive" if self.op == ">" else "not negative"),
            )
        else:
            yield Step("sign", Phrase("{}, and {}", ending, Relation(in_decimals(named), self.op, 0)))

    def sentences(
        self, fact: Fact, left: tuple[Expr, ...] = (), lead: Phrase | None = None
    ) -> Iterator[Step]:
        """The steps that end in the fact's sign. `left` are earlier forms of it, to begin the same line."""
        if fact in self._said and not left:
            return
        self._said.add(fact)
        forms = tuple(dict.fromkeys((*left, fact.expr)))
        if fact.rule == "laws":
            yield from self.sentences(fact.premises[0], forms, self._with_laws(lead))
            return
        if fact.rule == "cases":
            for case in fact.premises:
                condition = _case(fact, case)
                start = Phrase("{}, for {}", lead, condition) if lead else Phrase("For {}", condition)
                yield from self.sentences(case, forms[:1], start)
                lead = None
            return
        if fact.rule == "cited":
            yield from fact.steps
            if len(forms) > 1:
                yield Step("factor", _since([], lead), _chain(forms, _op(fact), sp.S.Zero))
            return
        said = set(self._said)
        for premise in fact.premises:
            yield from () if is_slight(premise) and fact.rule != "stepwise" else self.sentences(premise)
        clauses, ending = (
            _grounds([fact] if fact.is_at_sight else _slight(fact), fact.strict),
            (_op(fact), sp.S.Zero),
        )
        if fact.form is not None:
            is_repeated = sp.expand_mul(canonical(fact.form), deep=False) == fact.expr and len(forms) > 1
            kept = forms[:-1] if len(forms) > 1 and (is_repeated or size(fact.expr) > _LONG) else forms
            forms = (*kept, fact.form) if is_rewritten(fact) else forms
        elif fact.rule == "number":
            floor = _rounded_down(fact)
            reason = Phrase("Evaluating with a proved error bound gives")
            yield Step("factor", reason, _chain(forms, *((">=", floor) if floor != 0 else ()), *ending))
            return
        elif fact.rule == "stepwise":
            n = fact.symbol
            start = Relation(n, "=", fact.facts.domain(n).low)
            is_again = fact.premises[0] in said
            reason = (
                Phrase("They also give")
                if is_again
                else Phrase("From {} on, these differences add up to", start)
            )
            yield Step("factor", reason, _chain(forms, *ending))
            return
        elif fact.rising:
            clauses.append(_rising(fact))
        elif fact.rule == "terms":
            part = _BINDERS[type(fact.expr)]
            clauses.append(Phrase(f"{'the' if part == 'integrand' else 'each'} {part} has that sign"))
        elif fact.why:
            clauses.append(fact.why)
        is_consequence = not (clauses or lead) and fact.premises
        yield Step(
            "factor", Phrase("Hence") if is_consequence else _since(clauses, lead), _chain(forms, *ending)
        )


def _chain(forms: tuple[Expr, ...], *ending: Expr | str) -> Relation:
    return Relation(
        *[part for form in forms if form != 0 or form is forms[0] for part in ("=", form)][1:], *ending
    )


def is_slight(fact: Fact) -> bool:
    """Whether it needs no sentence of its own, since its sign can be read off from what is known at sight."""
    is_plain = fact.rule in ("terms", "monotone") or (fact.rule == "regrouped" and not is_rewritten(fact))
    is_familiar = fact.why is not None and not fact.why.parts and fact.expr.as_coeff_Add()[0] == 1
    return fact.is_at_sight or is_familiar or (is_plain and all(map(is_slight, fact.premises)))


def _slight(fact: Fact) -> Iterator[Fact]:
    """What the premises without a sentence of their own rest on."""
    for premise in fact.premises:
        if is_slight(premise):
            yield from premise.parts()


def _rising(fact: Fact) -> Phrase:
    assert fact.rising
    function, x = fact.rising.function, fact.rising.x
    falls = is_negative(function)
    verb = "decreases" if falls else "increases"
    if function.has(Floor, OfLaw) or not all(premise.strict for premise in fact.premises[1:]):
        verb = "never increases" if falls else "never decreases"
    return Phrase(f"{{}} {verb} with {{}}", -function if falls else function, x)
