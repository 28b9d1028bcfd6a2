"""Formulas as Python source for SymPy, with the declarations that they need."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import POSITIVE, Facts
from derive.algebra.functions import renamed
from derive.errors import StudyError
from derive.expressions import nodes, term_order
from derive.expressions.domains import Domain
from derive.expressions.functions import SPECIAL, Special
from derive.expressions.nodes import Binder, Draw, Expect, Indicator, links_of
from derive.expressions.of_law import OfLaw
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, fresh, is_random, substitute, walk, written
from derive.model.laws import Law
from derive.model.processes import VirtualAge, law_of
from derive.model.study import Study
from reports.appendix.script.names import Names, literal
from reports.appendix.script.page import Page
from verify.proof.signs import unfolded

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_HEADS = {
    **{nodes.Sum: "Sum", nodes.Product: "Product", nodes.Integral: "Integral", sp.exp: "exp", sp.log: "log"},
    **{nodes.Min: "Min", nodes.Max: "Max", nodes.Abs: "Abs", nodes.Sign: "sign"},
}
_RELATIONS = {"=": "Eq({}, {})", "!=": "Ne({}, {})"}
_FROM_ZERO = Domain(sp.S.Zero, sp.oo, low_closed=True, integer=True)
_OF_LAW = {"S": "exp(-{0}({1}, 0))", "F": "(1 - exp(-{0}({1}, 0)))", "f": "({0}({1}, 1)*exp(-{0}({1}, 0)))"}


def _pattern(function: type[Special]) -> str:
    """The function in SymPy's words, with {0}, {1}, ... for its arguments."""
    return str(function.to_sympy(*(Symbol(f"{{{i}}}") for i in range(function.arity or 1))))


def sympy_names() -> set[str]:
    """Every name of SymPy's that a formula may use."""
    special = (name for f in SPECIAL.values() for name in re.findall(r"[A-Za-z]\w*", _pattern(f)))
    own = ("Rational", "Interval", "FiniteSet", "Eq", "Ne", "And", "oo", "pi", "sqrt", "symbols", "Function")
    return {*_HEADS.values(), *own, *special} - {"True"}


class Writer:
    """Writes the formulas of one study. Each mean and law in them is declared once, in `functions`."""

    def __init__(self, study: Study, names: Names, page: Page) -> None:
        self.study, self.names, self.page = study, names, page
        self.functions: list[str] = []
        self.is_complete = True
        """Whether each mean so far has a formula, or a function that computes it."""
        self.is_coarse = False
        """Whether some function is computed in floats."""
        self.running: dict[str, None] = {}
        """The identifiers of the variables of sums and integrals, and of the arguments of functions."""
        self.declared = {Symbol(name) for name in (*study.parameters, *study.choices)}
        self.values: Mapping[Symbol, Expr] = {}
        """What has been put for parameters in the formulas at hand."""
        self.laws: dict[str, Law] = {name: law.example for name, law in study.abstract.items()}
        """The example of each arbitrary law."""
        self.concrete = study.concrete
        own = [*self.declared, *map(Symbol, study.variables)]
        self._n, self._t = fresh("n", *own), fresh("t", *own)
        self._means: dict[Expr, tuple[str, tuple[Symbol, ...]]] = {}
        self._leaves: dict[object, str | None] = {}

    def symbol(self, symbol: Symbol) -> str:
        name = self.names.of(symbol, symbol.name)
        if symbol not in self.declared:
            self.running[name] = None
        return name

    def __call__(self, expr: Expr, letters: Mapping[Expr, str] | None = None, at_least: int = _SUM) -> str:
        """The source of the expression. `letters` has the source for some of its terms, factors and bases."""
        text, binding = (letters[expr], _ATOM) if letters and expr in letters else self._bare(expr, letters)
        return text if binding >= at_least else f"({text})"

    def _bare(self, expr: Expr, letters: Mapping[Expr, str] | None) -> tuple[str, int]:
        if isinstance(expr, nodes.Figure):
            return f"Rational({literal(expr.name)})", _ATOM
        if expr.is_Rational and expr.q != 1:
            return rational(expr), _ATOM
        if expr.is_Add:
            first, *rest = term_order.terms(expr)
            signed = (
                ("-", term_order.unsigned(t))
                if term_order.is_negative(t) and t not in (letters or ())
                else ("+", t)
                for t in rest
            )
            return self(first, letters) + "".join(
                f" {s} {self(t, letters, _PRODUCT)}" for s, t in signed
            ), _SUM
        if term_order.is_negative(expr):
            return "-" + self(term_order.unsigned(expr), letters, _PRODUCT), _SUM
        factors = sp.Mul.make_args(expr)
        if gates := [factor for factor in factors if isinstance(factor, Indicator)]:
            links = [self._link(*link) for gate in gates for link in links_of(gate.args[0])]
            rest = [self(written(sp.Mul, *(f for f in factors if f not in gates)), letters)]
            condition = links[0] if len(links) == 1 else f"And({', '.join(links)})"
            return f"when({', '.join([condition, *rest * (rest != ['1'])])})", _ATOM
        if factors[0].is_Rational and factors[0].q > 12:
            return (
                f"{rational(factors[0])}*{self(written(sp.Mul, *factors[1:]), letters, _PRODUCT)}",
                _PRODUCT,
            )
        above, below = term_order.fraction(expr)
        if below or len(above) > 1:
            top, bottom = ("*".join(self(f, letters, _POWER) for f in side) for side in (above, below))
            return (top or "1") + (f"/({bottom})" if len(below) > 1 else f"/{bottom}" * len(below)), _PRODUCT
        if expr.is_Pow or isinstance(expr, nodes.Power):
            base, exponent = expr.args
            if base == sp.E:
                return f"exp({self(exponent)})", _ATOM
            shown = (
                f"Rational({base})" if base.is_Integer and exponent.is_Integer else self(base, letters, _ATOM)
            )
            return f"{shown}**{self(exponent, None, _ATOM)}", _POWER
        return self._atom(expr), _ATOM

    def _link(self, left: Expr, op: str, right: Expr) -> str:
        return _RELATIONS.get(op, f"{{}} {op} {{}}").format(self(left), self(right))

    def _atom(self, expr: Expr) -> str:
        match expr:
            case Symbol():
                return self.symbol(expr)
            case nodes.Sum() | nodes.Product() | nodes.Integral():
                return f"{_HEADS[expr.func]}({self(expr.term)}, ({', '.join(map(self, expr.args[1:]))}))"
            case nodes.Pos():
                return f"Max({self(expr.args[0])}, 0)"
            case nodes.Element():
                return f"{self.symbol(expr.args[0])}({self(expr.index)})"
            case Special():
                text = _pattern(type(expr))
                is_call = re.fullmatch(r"\w+\([{}0-9, ]*\)", text)
                arguments = (self(arg, None, _SUM if is_call else _ATOM) for arg in expr.args)
                arguments = (f"Rational({a})" if a.isdigit() and not is_call else a for a in arguments)
                return text.format(*arguments) if is_call else f"({text.format(*arguments)})"
            case OfLaw() if expr.time != sp.oo:
                name, time = self._any_law(expr), self(expr.time)
                return _OF_LAW.get(expr.kind, f"{{0}}({{1}}, {len(expr.kind) * (expr.kind != 'H')})").format(
                    name, time
                )
            case _ if expr.func in _HEADS:
                return f"{_HEADS[expr.func]}({', '.join(map(self, expr.args))})"
            case nodes.Node():
                return self._leaf(expr) or self._mean(expr)
        return {sp.E: "exp(1)"}.get(expr) or term_order.digits(expr)

    def _declare(self, wish: str, tool: str, *arguments: str, note: str = "") -> str:
        name = self.names.new(wish)
        comment = f"# {ascii(note)[1:-1][:100]}\n" * bool(note)
        self.functions.append(f"{comment}{name} = {tool}({', '.join([literal(name), *arguments])})")
        return name

    def _any_law(self, function: OfLaw) -> str:
        key = "law", function.name
        if key not in self._leaves:
            hazard = self.laws[function.name].cumulative_hazard(self._t)
            self._leaves[key] = self._declare(f"H_{function.name}", "any_law", self(self._t), self(hazard))
        return str(self._leaves[key])

    def _leaf(self, node: Expr) -> str | None:
        """A call of a function that the script computes: a convolution, a renewal function, a virtual age."""
        inner = node.args[0] if isinstance(node, Expect) else None
        if isinstance(inner, Indicator) and getattr(inner.args[0], "operators", ()) == ("<=",):
            total, time = inner.args[0].sides
            return self._of_sum(total, time, 0) if self._stays(node) else None
        if isinstance(node, nodes.Density):
            return self._of_sum(node.total, node.time, node.order + 1)
        if isinstance(node, nodes.RenewalDensity):
            return self._of_renewals(node.renewals, node.order + 1)
        if isinstance(inner, nodes.Renewals):
            return self._of_renewals(inner, 0)
        if isinstance(inner, Draw) and inner.index is not None:
            process = self.concrete.variables[inner.name].process
            if isinstance(process, VirtualAge) and self._stays(node):
                if (key := ("age", process)) not in self._leaves:
                    self.is_coarse = True
                    arguments = self(self._t), self(process.life.survival(self._t)), self(process.q)
                    self._leaves[key] = self._declare(f"E_{inner.name}", "virtual_age", *arguments)
                return f"{self._leaves[key]}({self(inner.index)})"
        return None

    def _stays(self, node: Expr) -> bool:
        """Whether the mean has no formula, even with the laws put in."""
        return self._formula(node, Facts(self.study)) is None

    def _formula(self, node: Expr, facts: Facts) -> Expr | None:
        with suppress(StudyError):
            formula = unfolded(facts, node)
            if not any(renamed(part) == renamed(node) for part in formula.atoms(node.func)):
                return formula
        return None

    def _of_sum(self, total: Expr, time: Expr, order: int) -> str | None:
        if (
            not isinstance(total, nodes.Sum)
            or is_random(time)
            or is_random(total.high)
            or not total.low.is_Integer
        ):
            return None
        sums = self._sums(substitute(total.term, {total.variable: self._n + total.low - 1}))
        return sums and f"{sums}({self(total.high - total.low + 1)}, {self(time)}, {order})"

    def _of_renewals(self, counted: nodes.Renewals, order: int) -> str | None:
        sums = (
            None
            if is_random(counted.time)
            else self._sums(substitute(counted.term, {counted.variable: self._n}))
        )
        if sums and ("renewals", sums) not in self._leaves:
            self._leaves["renewals", sums] = self._declare("M" + sums[1:], "renewals", sums)
        return sums and f"{self._leaves['renewals', sums]}({self(counted.time)}, {order})"

    def _sums(self, term: Expr) -> str | None:
        """The function for the sums of this term, if it adds draws of different variables with densities."""
        if term not in self._leaves:
            self._leaves[term], draws, facts = None, sp.Add.make_args(term), Facts(self.concrete)
            if not all(isinstance(d, Draw) and d.index is not None and d.index.has(self._n) for d in draws):
                return None
            laws = [law_of(self.concrete.variables[draw.name].process, draw.index) for draw in draws]
            dense = [
                law
                for law in laws
                if law and law.is_whole and law.has_density(lambda x: facts.sign(x) == POSITIVE)
            ]
            if len(dense) == len(draws) == len({draw.name for draw in draws}):
                self.is_coarse = True
                below = [self(law.distribution(self._t)) for law in dense]
                wish = "F_" + "".join(draw.name for draw in draws)
                self._leaves[term] = self._declare(
                    wish, "sums_of_draws", self(self._n), self(self._t), *below
                )
        return self._leaves[term]

    def _mean(self, node: Expr) -> str:
        """A call of the function for this mean, which is the same function at each value of its index."""
        anchor = min(
            _indices(node),
            key=lambda index: (not index.free_symbols, *index.as_coeff_Add()[:1]),
            default=None,
        )
        for template, (name, arguments) in self._means.items():
            if anchor is not None or self._n not in arguments:
                at = substitute(template, {} if anchor is None else {self._n: anchor})
                if renamed(node) in (renamed(at), renamed(substitute(at, self.values))):
                    return f"{name}({', '.join(self(anchor if x == self._n else x) for x in arguments)})"
        template, facts = node, Facts(self.study)
        if isinstance(node, Expect) and isinstance(draw := node.args[0], Draw) and anchor is not None:
            template = Expect(Draw(draw.name, self._n))
        elif anchor is not None and (index := anchor.as_coeff_Add()[1]).is_Symbol:
            if index == self._n or self._n not in node.free_symbols:
                template = substitute(node, {index: self._n + index - anchor})
            facts = facts.over(self._n, _FROM_ZERO) if node.has(nodes.Sum) and anchor - index < 0 else facts
        moving = self.study.depends_on(template) - set(map(Symbol, self.study.parameters))
        arguments = tuple(sorted(moving - self._vectors, key=lambda x: (x != self._n, x.name)))
        formula = self._formula(template, facts)
        is_simple = isinstance(template, Expect) and isinstance(template.args[0], Draw)
        wish = f"E_{template.args[0].name}" if is_simple else f"E{len(self._means) + 1}"
        parts = [f"[{', '.join(map(self, arguments))}]", *([] if formula is None else [self(formula)])]
        self.is_complete &= formula is not None
        name = self._declare(self.page.name_of(template) or wish, "mean", *parts, note=plain(template))
        self._means[template] = name, arguments
        given = (anchor if x == self._n and template != node else x for x in arguments)
        return f"{name}({', '.join(map(self, given))})"

    @property
    def _vectors(self) -> set[Symbol]:
        return {choice.symbol for choice in self.study.choices.values() if choice.count is not None}


def _indices(node: Expr) -> Iterator[Expr]:
    """The indices of the draws in a mean and the ends of its sums, but for those that run within it."""
    inner = {part.variable for part in walk(node) if isinstance(part, Binder)}
    for part in walk(node):
        index = part.index if isinstance(part, Draw) else part.high if isinstance(part, nodes.Sum) else None
        if index is None or is_random(index) or index == sp.oo:
            continue
        if index.free_symbols.isdisjoint(inner - node.free_symbols):
            yield canonical(index)


def rational(number: Expr) -> str:
    """The source of a rational number, as a decimal if that is short."""
    if number.q == 1:
        return term_order.digits(number)
    if 10**12 % number.q or number.q < 5:
        return (
            f"Rational({term_order.digits(sp.Integer(number.p))}, {term_order.digits(sp.Integer(number.q))})"
        )
    whole, part = divmod(abs(number.p) * 10**12 // number.q, 10**12)
    return f'Rational("{"-" * (number.p < 0)}{whole}.{str(part).zfill(12).rstrip("0")}")'


def interval(domain: Domain) -> str:
    """The source of a domain whose ends are numbers."""
    low, high = (rational(end) if end.is_Rational else str(end) for end in (domain.low, domain.high))
    if domain.low == domain.high:
        return f"FiniteSet({low})"
    ends = domain.low_closed or domain.low.is_infinite, domain.high_closed or domain.high.is_infinite
    kind = {(True, True): "", (False, True): ".Lopen", (True, False): ".Ropen", (False, False): ".open"}
    return f"Interval{kind[bool(ends[0]), bool(ends[1])]}({low}, {high})"
