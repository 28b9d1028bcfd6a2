"""Slips and true rewrites planted in the bundled papers' formulas.

Nothing here comes from the diagnosis or from nstar's evaluators: the tree walk, the slips and the arithmetic
are this file's own, and the means are typed in from the papers' models.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from random import Random

import sympy as sp
from mpmath import fp

from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.functions import Gamma
from derive.expressions.trees import canonical, negated, reciprocal, substitute, written
from verify import load
from verify.auditing.check import Checker, check_claim
from verify.auditing.diagnosis import diagnose
from verify.auditing.meaning import Meanings
from verify.auditing.subject import subject


def _weibull(scale, shape, ratio):
    return lambda p, n: p[scale] * math.gamma(1 + 1 / p[shape]) / p[ratio] ** (n - 1)


MEANS = {
    "kumar": {
        "l": lambda p, n: 1 / p["lambda_1"],
        "delta": lambda p, n: 1 / (p["lambda_2"] * p["a"] ** (n - 1)),
        "T": lambda p, n: (p["lambda_1"] + p["a"] ** (n - 1) * p["lambda_2"]) / p["lambda_1"] ** 2,
        "B": lambda p, n: p["mu"] / p["b"] ** (n - 1),
        "R_t": lambda p, n: p["t"],
    },
    "babu": {
        "W": lambda p, n: p["lambda"],
        "X": lambda p, n: p["lambda"] / -math.expm1(-(p["alpha"] ** (n - 1)) * p["delta"] / p["lambda"]),
        "Y": lambda p, n: p["mu"] / (p["gamma_0"] ** 2 ** (n - 2) if n > 1 else 1),
        "A": lambda p, n: p["theta"],
        "D": lambda p, n: p["v"],
        "Z": lambda p, n: p["tau"],
    },
    "sutha": {
        "X": lambda p, n: p["gamma"] / (2 ** (n - 2) * p["eta"] if n > 1 else 1),
        "Y": lambda p, n: p["lambda"] / n ** p["alpha"],
        "Z": lambda p, n: p["tau"],
    },
    "reddy": {
        "X": lambda p, n: p["lambda"] / n ** p["alpha"],
        "Y": lambda p, n: p["mu"] / n ** p["beta"],
        "Z": lambda p, n: p["theta"],
    },
    "ramudu": {
        **dict.fromkeys(("X1", "X2"), _weibull("eta_1", "beta_1", "a")),
        **dict.fromkeys(("Y1", "Y2"), _weibull("eta_2", "beta_2", "b")),
    },
}
MEANS["ramudu-tn"] = MEANS["ramudu"]
FUNCTIONS = {
    sp.Add: lambda *terms: sum(terms),
    sp.Mul: lambda *factors: math.prod(factors),
    sp.Pow: math.pow,
    sp.exp: math.exp,
    sp.log: math.log,
    Gamma: math.gamma,
    nodes.Sign: lambda x: math.copysign(1, x),
}


class NoValue(Exception):
    """Beyond this arithmetic, or undefined."""


def has_draw(expr):
    return isinstance(expr, nodes.Draw) or (
        not isinstance(expr, nodes.Expect) and any(map(has_draw, expr.args))
    )


def value(expr, at, paper, *, mean=False):
    """Of a formula whose definitions are expanded. Only expectations of sums of single draws are taken."""

    def of(part, **more):
        return value(part, at | more, paper, mean=mean)

    drawn = [arg for arg in expr.args if mean and has_draw(arg)]
    if isinstance(expr, nodes.Failures) and paper.name == "reddy":
        return of(expr.args[1]) / at["theta"]
    if drawn and not (expr.is_Add or (len(drawn) == 1 and expr.func in (sp.Mul, nodes.Sum))):
        raise NoValue
    if expr.is_Symbol:
        return at[expr.name]
    if expr.is_Number or expr.is_NumberSymbol or isinstance(expr, nodes.Figure):
        return float(canonical(expr))
    if expr.func in FUNCTIONS:
        return FUNCTIONS[expr.func](*map(of, expr.args))
    if isinstance(expr, nodes.Relation):
        return all(nodes.COMPARISONS[op](round(of(a) - of(b), 9), 0) for a, op, b in expr.links)
    if isinstance(expr, nodes.Logic) and expr.name == "and":
        return all(map(of, expr.parts))
    if isinstance(expr, nodes.Indicator):
        return float(of(expr.args[0]))
    if isinstance(expr, nodes.Expect):
        return value(expr.args[0], at, paper, mean=True)
    if isinstance(expr, nodes.Draw) and mean and expr.name in MEANS[paper.name]:
        return MEANS[paper.name][expr.name](at, 1 if expr.index is None else whole(of(expr.index), 1))
    if isinstance(expr, nodes.Call) and expr.name in ("C", "cost", "length") and paper.policy == "N":
        there = at | {"N": whole(of(expr.arguments[0]), 1)}
        parts = {key: value(getattr(paper, key), there, paper, mean=True) for key in ("cost", "length")}
        return parts.get(expr.name, parts["cost"] / parts["length"])
    if isinstance(expr, nodes.Binder):
        return bound_value(
            expr, lambda x: of(expr.term, **{expr.variable.name: x}), [*map(of, expr.args[2:])]
        )
    raise NoValue


def bound_value(expr, term, ends):
    if isinstance(expr, nodes.Sum | nodes.Product):
        terms = map(term, range(whole(ends[0], -9), whole(ends[1], -9) + 1))
        return sum(terms) if isinstance(expr, nodes.Sum) else math.prod(terms)
    if isinstance(expr, nodes.Derivative):
        return (term(ends[0] * 1.00001) - term(ends[0] * 0.99999)) / (ends[0] * 0.00002)
    if isinstance(expr, nodes.Integral) and not expr.term.has(nodes.Integral):
        total, error = fp.quad(term, ends, error=True, maxdegree=4)
        if error < 1e-7 * abs(total) < 1:
            return total
    raise NoValue


def whole(x, least):
    if not (least <= x < 200 and x == int(x)):
        raise NoValue
    return int(x)


@dataclass(frozen=True, eq=False)
class Formula:
    """One link of a claim."""

    paper: object
    claim: object
    link: object

    @cache  # noqa: B019 - the formulas live as long as the process
    def values(self, expr):
        """At seeded points that meet the claim's condition; None where there is no value."""
        expanded, found = meanings(self.paper).expanded(expr), []
        for at in points(self.paper, self.claim.where, self.link):
            try:
                found.append(value(expanded, at, self.paper))
            except (NoValue, ArithmeticError, ValueError, KeyError, TypeError):
                found.append(None)
        return found

    def differ(self, one, other):
        """False only if the two have values, and the same ones, at every point."""
        pairs = list(zip(self.values(one), self.values(other), strict=True))
        known = [pair for pair in pairs if None not in pair]
        if any(abs(x - y) > 1e-5 * max(abs(x), abs(y), 1e-4) for x, y in known):
            return True
        return False if pairs and len(known) == len(pairs) else None

    def with_side(self, i, side):
        return nodes.Relation(*(side if j == 2 * i else arg for j, arg in enumerate(self.link.args)))

    def finding(self, statement):
        return check_claim(self.paper, replace(self.claim, statement=statement, latex=""))


meanings = cache(Meanings)


@cache
def points(paper, where, link):
    random, found = Random(1), []
    symbols = {*map(sp.Symbol, paper.parameters), *paper.decisions, *link.free_symbols}
    symbols |= where.free_symbols if where is not None else set()
    for turn in range(60):
        at = {}
        for symbol in sorted(symbols, key=str):
            domain = paper.domain(symbol)
            low = max(float(domain.low), -1.5)
            high = min(float(domain.high), low + 2)
            counted = low + (turn % 4 if symbol.name == "N" else random.randrange(4))
            at[symbol.name] = counted if domain.integer else low + (high - low) * random.uniform(0.4, 0.9)
        try:
            found += [at] if where is None or value(meanings(paper).expanded(where), at, paper) else []
        except NoValue:
            break
    return found[:4]


@cache
def true_formulas():
    """The links that are true by this file's arithmetic or, if it can take only one side, by proof."""
    formulas = []
    for paper in map(load, MEANS):
        for claim in paper.claims:
            try:
                statement = None if claim.unchecked or claim.at_example else meanings(paper).statement(claim)
                links = statement.links if isinstance(statement, nodes.Relation) else ()
                formulas += filter(is_true, (Formula(paper, claim, nodes.Relation(*link)) for link in links))
            except StudyError:
                continue
    return formulas


def is_true(formula):
    if formula.link.sides[0] == formula.link.sides[1]:  # two notations for one thing
        return False
    if formula.link.operators != ("=",):
        return set(formula.values(formula.link)) == {True}
    if (differ := formula.differ(*formula.link.sides)) is not None:
        return not differ
    has_value = any(formula.differ(side, side) is not None for side in formula.link.sides)
    checker = Checker(formula.paper, formula.claim)
    return has_value and checker.attempt(formula.link, checker.facts)[0] is not None


def sites(expr):
    """Each part, with a function that puts something else in its place, and what stands above it."""
    yield expr, (lambda new: new), None
    for i, arg in enumerate(expr.args):
        is_name = (isinstance(expr, nodes.Binder) and i == 1) or (isinstance(expr, nodes.Failures) and i == 0)
        if isinstance(arg, sp.Expr) and arg != -1 and not is_name:
            for part, put, above in sites(arg):

                def outer(new, i=i, put=put):
                    return written(expr.func, *expr.args[:i], put(new), *expr.args[i + 1 :])

                yield part, outer, above or (expr, i)


def gathered(head, parts):
    return written(head, *parts) if len(parts) > 1 else parts[0]


def slips(part, above, paper, random):
    """Kinds of slip, each with what it makes of this part."""
    parent, position = above or (sp.S.One, 0)
    other = sp.Symbol(random.choice(sorted(paper.parameters)))
    counts = isinstance(parent, nodes.Draw | nodes.Call) or (isinstance(parent, nodes.Sum) and position > 1)
    if counts or (parent.is_Pow and position == 1):
        yield "off by one", canonical(part) + random.choice((1, -1))
    if part.is_Add:
        i = random.randrange(len(part.args))
        term, rest = part.args[i], [*part.args[:i], *part.args[i + 1 :]]
        turned = gathered(sp.Mul, term.args[1:]) if term.is_Mul and term.args[0] == -1 else negated(term)
        yield "sign", written(sp.Add, *rest[:i], turned, *rest[i:])
        yield "missing term", gathered(sp.Add, rest)
        if not counts:
            yield "stray term", written(sp.Add, *part.args, random.choice((other, negated(other), term)))
    if part.is_Mul and part.args[0] != -1:
        i = random.randrange(len(part.args))
        yield "missing factor", gathered(sp.Mul, [*part.args[:i], *part.args[i + 1 :]])
        yield "stray factor", written(sp.Mul, random.choice((other, sp.Integer(2))), *part.args)
        if len(part.args) == 2 and part.args[1].is_Pow and part.args[1].exp == -1:
            yield "upside down", written(sp.Mul, part.args[1].base, reciprocal(part.args[0]))
    if part.is_Symbol and part.name in paper.parameters:
        yield "swapped symbol", other
    if part.is_Symbol and part.name in "nkmij":
        yield "swapped index", nodes.N
    if isinstance(part, nodes.Draw) and part.index is not None:
        yield "swapped variable", nodes.Draw(random.choice(sorted(paper.variables)), *part.args[1:])
    if part.is_Integer and not counts:
        yield "wrong number", part + random.choice((1, 2, 3))


def rewrites(part, above, paper, random):
    """Ways to write this part that keep its value."""
    args = part.args
    if part.is_Add or part.is_Mul:
        yield "reordered", written(part.func, *random.sample(args, len(args)))
        if len(args) > 2:
            yield "regrouped", written(part.func, args[0], written(part.func, *args[1:]))
    if part.is_Mul and args[-1].is_Add:
        yield "multiplied out", written(sp.Add, *(written(sp.Mul, *args[:-1], t) for t in args[-1].args))
    if part.is_Pow and part.exp.is_Add and len(part.exp.args) == 2:
        yield "power split", written(sp.Mul, *(written(sp.Pow, part.base, e) for e in part.exp.args))
    if isinstance(part, nodes.Sum) and part.high != sp.oo and not has_draw(part.high):
        k, low, high = part.variable, canonical(part.low), canonical(part.high)

        def term(index):
            return substitute(part.term, {k: index}, as_written=True)

        yield "index shifted", nodes.Sum(term(k + 1), k, low - 1, high - 1)
        yield "index renamed", nodes.Sum(term(sp.Symbol("j_9")), sp.Symbol("j_9"), low, high)
        if low == 1 and high in (nodes.N, nodes.N + 1):
            yield "last term split off", written(sp.Add, nodes.Sum(part.term, k, 1, high - 1), term(high))
            yield "first term split off", written(sp.Add, term(sp.S.One), nodes.Sum(part.term, k, 2, high))


@dataclass(frozen=True)
class Mutant:
    formula: Formula
    kind: str
    statement: object

    def __str__(self):
        return f"{self.formula.paper.name} {self.formula.claim.id}, {self.kind}: {self.statement}"

    def diagnosis(self, finding):
        return diagnose(Checker(self.formula.paper, self.formula.claim), finding)

    @property
    def is_in_a_formula(self):
        """Whether the slip is elsewhere than in the quantity being computed, which no diagnosis rewrites."""
        i = subject(meanings(self.formula.paper), self.statement.sides)
        return i is None or self.statement.sides[i] == self.formula.link.sides[i]

    def is_named_by(self, diagnosis):
        """The correction that is offered gives back the paper's formula, up to the order of its parts."""
        correction = diagnosis and diagnosis.correction
        return correction is not None and canonical(correction) == canonical(self.formula.link)

    def is_mended_by(self, diagnosis):
        """The correction is made on the side that has the slip, and so gives that side its value back."""
        correction, link = diagnosis and diagnosis.correction, self.formula.link
        sound = [i for i, side in enumerate(link.sides) if side == self.statement.sides[i]]
        return correction is not None and all(correction.sides[i] == link.sides[i] for i in sound)


def _variants(formula, ways, random, *, changes):
    """The kind is drawn first, so that the commonest sites do not crowd out the others."""
    by_kind = {}
    for i, side in enumerate(formula.link.sides):
        for part, put, above in sites(side) if formula.differ(side, side) is not None else ():
            for kind, new in ways(part, above, formula.paper, random):
                by_kind.setdefault(kind, []).append((i, put, new))
    while by_kind:
        kind = random.choice(sorted(by_kind))
        i, put, new = by_kind[kind].pop(random.randrange(len(by_kind[kind])))
        by_kind = {name: left for name, left in by_kind.items() if left}
        side = put(new)
        if side != formula.link.sides[i] and formula.differ(side, formula.link.sides[i]) is changes:
            yield Mutant(formula, kind, formula.with_side(i, side))


def _slipped(formula, random):
    if formula.link.operators == ("=",):
        yield from _variants(formula, slips, random, changes=True)
        return
    ((left, op, right),) = formula.link.links
    turned = nodes.Relation(left, nodes.MIRRORED[op], right)
    if False in formula.values(turned):
        yield Mutant(formula, "reversed inequality", turned)


def _in_turn(streams, count):
    """One from each formula, round after round."""
    found = []
    while len(found) < count and streams:
        drawn = [(stream, next(stream, None)) for stream in streams]
        streams = [stream for stream, mutant in drawn if mutant]
        found += [mutant for _, mutant in drawn if mutant]
    return found


def planted_slips(count, seed=0):
    """At least so many, each of which changes the value."""
    return _in_turn([_slipped(f, Random(f"{seed} {f.link}")) for f in true_formulas()], count)


def true_rewrites(count, seed=0):
    streams = [_variants(f, rewrites, Random(f"{seed} {f.link}"), changes=False) for f in true_formulas()]
    return _in_turn(streams, count)
