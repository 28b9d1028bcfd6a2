"""One law for a random variable and for the functions that describe it, such as p_X, F_X and f_{X|Y}.

A discrete law turns each such function into a mean. A continuous law turns each mean into an integral.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.nodes import Call, Draw, Expect, Indicator, Logic, Relation
from derive.expressions.trees import reciprocal, rewrite, walk, written
from verify.scanning.meaning.atoms import (
    counting,
    described,
    has,
    head_of,
    heads_in,
    is_history,
    is_mean,
    names_in,
    nodes_in,
    random_names,
)
from verify.scanning.trials.chance import NoValue
from verify.scanning.trials.ranges import events_in, is_unstated

_MASSES = ("p", "f", "pi", "P", "q", "g")
_EVENTS = dict.fromkeys(_MASSES, "=") | {"F": "<=", "G": ">", "S": ">", "R": ">"}
_TRANSFORMS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "M": lambda x, t: sp.exp(t * x),
    "m": lambda x, t: sp.exp(t * x),
    r"\mathcal{L}": lambda x, s: sp.exp(-s * x),
    "G": lambda x, z: z**x,
    r"\mathcal{G}": lambda x, z: z**x,
}
_UNNAMED = Symbol("X'")
_LINK = sp.Rational(3, 4)


def _chance(*events: Expr) -> Expr:
    return Expect(Indicator(Logic("and", *events) if events[1:] else events[0]))


def _ratio(above: Expr, below: Expr) -> Expr:
    return written(sp.Mul, above, reciprocal(below))


@dataclass(frozen=True)
class Laws:
    """The random variables of one step, and the functions in it that belong to their laws."""

    step: Expr

    @cached_property
    def variables(self) -> Mapping[str, tuple[Expr, ...]]:
        """Each random name but an event's, with the ways in which it is applied."""
        means = [head for head in heads_in(self.step) if is_mean(head)]
        uses = [node for mean in means for node in nodes_in(mean, Symbol, Call, Draw)]
        names = sorted(random_names(self.step) - events_in(self.step))
        return {name: tuple(dict.fromkeys(use for use in uses if use.name == name)) for name in names}

    @cached_property
    def functions(self) -> list[Expr]:
        """The functions that may describe a law. One that is applied to a random variable does not."""
        random = random_names(self.step)
        named = ((node, described(node.name)) for node in nodes_in(self.step, Call, Draw))
        calls = [node for node, own in named if own and len(node.args[1:]) >= max(len(own[1]), 1)]
        others = {call.name for call in calls if names_in(call) & random}
        return [call for call in calls if call.name not in others]

    @cached_property
    def integers(self) -> frozenset[str]:
        running = (node.variable for node in nodes_in(self.step, nodes.Sum, nodes.Product))
        return frozenset(symbol.name for symbol in (*counting(self.step), *running))

    @cached_property
    def conditioned(self) -> Expr | None:
        """The variable X, if an integral over x holds the event X = x, as in total probability."""
        for integral in nodes_in(self.step, nodes.Integral):
            for event in nodes_in(integral.term, Relation):
                if event.operators == ("=",) and event.sides[1] == integral.variable:
                    return event.sides[0]
        return None

    @cached_property
    def margins(self) -> Mapping[str, tuple[str, tuple[str, ...], int]]:
        """For each function of a discrete law: its letter, its variables, and how many of them are given."""
        if has(self.step, nodes.Integral) and self.conditioned is None:
            return {}
        found = {call.name: own for call in self.functions if (own := described(call.name)) and own[1]}
        found = {name: own for name, own in found.items() if own[0] in (*_EVENTS, *_TRANSFORMS, "h")}
        if has(self.step, nodes.Derivative) and self.conditioned is None:
            found = {name: own for name, own in found.items() if own[0] in _TRANSFORMS}
        plain = {call.name for call in self.functions if call.name in _EVENTS}
        if self.conditioned is not None:
            name = getattr(self.conditioned, "name", "")
            pair = "Ff" if plain & {*"Ff"} else "Gg"
            return found | {
                own: (like, (name,), 0) for own, like in zip(pair, "Ff", strict=True) if own in plain
            }
        real = {call.name for call in self.functions if not names_in(call.args[-1]) <= self.integers}
        masses, names = [name for name in _MASSES if name in plain - real], self._counted(found)
        found |= {mass: ("p", (name,), 0) for mass, name in zip(masses, names, strict=False)}
        if len(names) == 1 and (masses or self.variables):
            tails = plain & ({*"FSR"} if "g" in plain else {*"FSRG"})
            found |= {letter: (letter, (names[0],), 0) for letter in sorted(tails)}
        is_timed = all(name in real and own[0] in "FGSR" for name, own in found.items())
        if (is_timed and not self._has_many) or (not self.variables and len(found) < 2):
            return {}
        return found

    @property
    def _has_many(self) -> bool:
        """Whether there are more random variables than a mean can be integrated over."""
        uses = [use for own in self.variables.values() for use in own]
        return len(uses) > 2 or any(not names_in(use) <= names_in(self.step) for use in uses)

    def _counted(self, labelled: Mapping[str, tuple[str, tuple[str, ...], int]]) -> list[str]:
        """Return the variables to which functions without a label may belong."""
        equal = (event.sides[0] for event in nodes_in(self.step, Relation) if event.operators == ("=",))
        likely = {name for side in equal for name in names_in(side)} | {"N"}
        names = [name for name in self.variables if name in likely] or [*self.variables]
        return names or sorted({name for own in labelled.values() for name in own[1]}) or [_UNNAMED.name]

    def _variable(self, name: str, indices: tuple[Expr, ...]) -> Expr:
        if "+" in name:
            return written(sp.Add, *(self._variable(part, ()) for part in name.split("+")))
        uses = self.variables.get(name, ())
        if indices and all(len(use.args) == len(indices) + 1 for use in uses):
            return (type(uses[0]) if uses else Draw)(name, *indices)
        if not indices and self._has_many and all(isinstance(use, Draw) for use in uses):
            return Draw(name, 1)
        if indices or uses[1:] or (uses and not names_in(uses[0]) <= names_in(self.step)):
            raise NoValue("it is not evident which random variable is meant")
        return uses[0] if uses else Symbol(name)

    def as_means(self, expr: Expr) -> Expr:
        """Return the expression with P(X = k) for p(k), E(exp(t*X)) for M_X(t), and so on."""
        return rewrite(expr, self._as_mean, as_written=True)

    def _as_mean(self, node: Expr) -> Expr | None:
        if not has(node, Call, Draw):
            return node
        if isinstance(node, nodes.Integral):
            return self._as_sum(node)
        if not isinstance(node, Call | Draw) or node.name not in self.margins:
            return None
        letter, names, given = self.margins[node.name]
        arguments = tuple(map(self.as_means, node.args[1:]))
        indices, values = arguments[: -len(names)], arguments[-len(names) :]
        if len(values) < len(names):
            raise NoValue("a joint law with too few arguments")
        pairs = [(self._variable(name, indices), value) for name, value in zip(names, values, strict=True)]
        if letter in _TRANSFORMS and not (letter == "G" and names_in(values[0]) <= self.integers):
            return Expect(_TRANSFORMS[letter](*pairs[0]))
        known = [Relation(x, "=", value) for x, value in pairs[len(pairs) - given :]]
        events = [Relation(x, _EVENTS.get(letter, "="), value) for x, value in pairs[: len(pairs) - given]]
        if letter == "h":
            known.append(Relation(pairs[0][0], ">=", values[0]))
        return _ratio(_chance(*events, *known), _chance(*known)) if known else _chance(*events)

    def _as_sum(self, integral: nodes.Integral) -> Expr:
        """Return an integral with respect to dF(x) or f(x) dx as the sum that it is for a discrete law."""
        x, weighed = integral.variable, []

        def rule(node: Expr) -> Expr | None:
            inner = node.term if isinstance(node, nodes.Derivative) else node
            own = self.margins.get(inner.name) if isinstance(inner, Call) else None
            if not own or own[0] != ("f" if inner is node else "F") or node.args[-1] != x:
                return None
            weighed.append(node)
            return _chance(Relation(self._variable(own[1][0], ()), "=", x))

        term = self.as_means(rewrite(integral.term, rule, as_written=True))
        if len(weighed) != 1:
            raise NoValue("an integral that is not with respect to a law")
        inside = Indicator(Relation(integral.low, "<", x, "<=", integral.high))
        return nodes.Sum(term if is_unstated(integral.low) else written(sp.Mul, inside, term), x, 0, sp.oo)

    @cached_property
    def lifetimes(self) -> Mapping[str, str]:
        """The name of each variable's law: F_X beside a function of X, F_1 for X_1, or else F, G, ..."""
        labelled = {name for call in self.functions if (own := described(call.name)) for name in own[1]}
        labels = {call.name.partition("_")[2] for call in nodes_in(self.step, Call)} - {""}
        laws = {name: f"F{name}" for name in labelled}
        laws |= {
            name: f"F{label}"
            for name in random_names(self.step)
            if (label := name.partition("_")[2]) in labels
        }
        return laws | dict(zip(sorted(random_names(self.step) - {*laws}), "FGHIJK", strict=False))

    @cached_property
    def pair(self) -> tuple[str, ...]:
        """The two variables of which the step has a joint or a conditional law."""
        found = {frozenset(own[1]) for call in self.functions if (own := described(call.name)) and own[1][1:]}
        return tuple(sorted(*found)) if len(found) == 1 else ()

    def as_integrals(self, expr: Expr, *, linked: bool) -> Expr:
        """Return the expression with each mean as an integral over one or two lifetimes.

        They are independent, but with `linked` the two of `pair` have a Farlie-Gumbel-Morgenstern copula.
        """
        laws = self.lifetimes

        def joint(letter: str, values: list[tuple[str, Expr]]) -> Expr:
            cdfs = [Call(f"cdf of {laws[name]}", x) for name, x in values]
            margins = cdfs if letter == "F" else [Call(f"law of {laws[name]}", x) for name, x in values]
            if not (linked and values[1:]) or tuple(sorted(name for name, _ in values)) != self.pair:
                return written(sp.Mul, *margins)
            one, other = (1 - (1 if letter == "F" else 2) * cdf for cdf in cdfs)
            return written(sp.Mul, *margins, 1 + _LINK * one * other)

        def mean(term: Expr) -> Expr:
            term = rewrite(term, rule, as_written=True)
            variables = {
                node: None for node in walk(term) if getattr(node, "name", "") in laws and head_of(node)
            }
            bound = {node.variable.name for node in walk(term) if isinstance(node, nodes.Binder)}
            atoms = any("=" in node.operators for node in nodes_in(term, Relation))
            if atoms or len(variables) > 2 or any(names_in(v) & bound or has(v, Call) for v in variables):
                raise NoValue("no density can serve")
            letters = {variable: Symbol(f"{variable.name}'{at}") for at, variable in enumerate(variables)}
            density = joint("f", [(variable.name, x) for variable, x in letters.items()])
            term = written(sp.Mul, rewrite(term, letters.get, as_written=True), density)
            for x in letters.values():
                term = nodes.Integral(term, x, 0, sp.oo)
            return term

        def rule(node: Expr) -> Expr | None:
            if isinstance(node, nodes.Variance):
                return written(sp.Add, mean(node.args[0] ** 2), -(mean(node.args[0]) ** 2))
            if is_mean(node) and isinstance(node, Call):
                raise NoValue("a conditional mean")
            own = described(node.name) if isinstance(node, Call) and len(node.arguments) > 1 else None
            if own and own[1][1:] and self.pair:
                letter, names, given = own
                if len(node.arguments) != len(names) or letter not in ("f" if given else "fF"):
                    raise NoValue("a joint law that has no formula")
                values = [*zip(names, node.arguments, strict=True)]
                return _ratio(joint("f", values), joint("f", values[1:])) if given else joint(letter, values)
            return mean(node.args[0]) if is_mean(node) else None

        return rewrite(expr, rule, as_written=True)

    @cached_property
    def measure(self) -> frozenset[Expr]:
        """What only names the law of every mean: a subscript on E, or a parameter after the bar."""
        random, averaged, lists = random_names(self.step), set(), set()
        for mean in filter(is_mean, nodes_in(self.step, Call)):
            under = {part for part in mean.arguments[1:] if getattr(part, "name", "") == "?under"}
            averaged |= {part for part in under if (names_in(part) - {"?under"}) & random}
            fixed = {part for part in mean.arguments[1:] if not (names_in(part) & random or is_history(part))}
            lists.add(frozenset((under | fixed) - averaged))
        lists.discard(frozenset())
        shared = frozenset().union(*lists if len(lists) == 1 else ())
        return frozenset(averaged | {part for part in shared if names_in(part) <= names_in(self.step)})

    def under_one_measure(self, expr: Expr) -> Expr:
        """Return the expression without the `measure` in its means."""

        def rule(node: Expr) -> Expr | None:
            if not (isinstance(node, Call) and is_mean(node)):
                return None
            term, given = (
                self.under_one_measure(node.args[1]),
                [g for g in node.args[2:] if g not in self.measure],
            )
            return (
                Call(node.name, term, *given)
                if given
                else (Expect if node.name == "E|" else nodes.Variance)(term)
            )

        return rewrite(expr, rule, as_written=True) if self.measure else expr

    @cached_property
    def cells(self) -> frozenset[str]:
        """The sequences of events, which may be disjoint."""
        return frozenset(draw.name for draw in nodes_in(self.step, Draw) if len(draw.args) == 2) & events_in(
            self.step
        )

    @property
    def splits(self) -> bool:
        """Whether each sum over the `cells` divides something else among them, as total probability does."""
        others = random_names(self.step) - self.cells
        means = ([*filter(is_mean, heads_in(own.term))] for own in nodes_in(self.step, nodes.Sum))
        is_split = (any(names_in(m) & others and names_in(m) & self.cells for m in own) for own in means)
        return has(self.step, nodes.Sum, nodes.Product) and all(is_split)

    def as_cells(self, expr: Expr) -> Expr:
        """Return the expression with each event B_i as the event that a variable B equals i."""

        def rule(node: Expr) -> Expr | None:
            if (
                isinstance(node, Relation)
                and isinstance(event := node.args[0], Draw)
                and event.name in self.cells
            ):
                return Relation(Symbol(event.name), "=", event.args[1])
            return None

        return rewrite(expr, rule, as_written=True)


laws_of = lru_cache(maxsize=1_000)(Laws)
