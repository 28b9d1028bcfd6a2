"""Every small change that can be made to one side of a step."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.expressions import nodes
from derive.expressions.functions import Binomial, Gamma
from derive.expressions.nodes import Binder, Call, Draw, Figure, Relation
from derive.expressions.trees import canonical, negated, reciprocal, rewrite, walk, written
from verify.latex.conventions.events import complement
from verify.scanning.meaning.atoms import counting, has, head_of, is_mean, names_in, running_in, weight
from verify.scanning.meaning.expansion import rebuilt
from verify.scanning.trials.ranges import is_unstated

_PLACES = ("index", "exponent")
_ONE = sp.S.One
_Change = tuple[str, Expr, Expr, Expr]
"""Its kind, the whole after it, and the part before and after it."""


class Editor:
    """Makes every change of some kinds to one side. New parts come from the step itself."""

    def __init__(
        self,
        side: Expr,
        printed: Expr,
        other: Expr,
        premise: Expr,
        kinds: Sequence[str],
        stray: frozenset[str],
    ) -> None:
        self.side, self.kinds, self.stray = side, kinds, stray
        """`stray` has the names that an edit must bring in or take out, as they stand on one side only."""
        self.copied = {part for part in walk(other) if weight(part) > 4}
        """What the other side has too. Inside such a part only an index or a limit is likely to be wrong."""
        both = written(Add, printed, other, side, premise)
        parts = [*dict.fromkeys(walk(both))]
        self.counts = counting(both) | {p.variable for p in parts if isinstance(p, nodes.Sum | nodes.Product)}
        self.symbols = sorted((s for s in both.free_symbols if not is_unstated(s)), key=str)[:12]
        self.symbols += [sp.pi] * (sp.pi in parts)
        exponents = (p.exp for p in parts if p.is_Pow and p.exp not in (-1, 0, 1) and weight(p.exp) < 3)
        self.exponents = [*dict.fromkeys([sp.Integer(2), *exponents])][:4]
        self.calls = {(type(p), p.name, len(p.args)): None for p in parts if isinstance(p, Call | Draw)}
        self.numbers = [p for p in parts if (p.is_Integer and p > 1) or isinstance(p, Figure)][:6]
        factors = (f.base if _is_divisor(f) else f for p in walk(other) if p.is_Mul for f in p.args)
        self.factors = [f for f in dict.fromkeys(factors) if weight(f) and not has(f, *_HEAVY)][:8]
        if has(other, nodes.Derivative, nodes.Integral):  # A power leaves its exponent, or a logarithm.
            named = [power for power in self.exponents if names_in(power)][:2]
            self.factors += dict.fromkeys(f for power in named for f in (power, *_shifted(power)))
            self.factors += [
                sp.log(p.base) for p in parts if p.is_Pow and p.base.is_Symbol and p.exp.is_Symbol
            ]
        terms = (t for p in walk(other) if p.is_Add for t in p.args)
        self.terms = [*dict.fromkeys([_ONE, *terms])][:8]

    def all_changes(self) -> Iterator[_Change]:
        """Yield each change, and the same change to every copy of its part.

        The reader makes copies, as of B in P(A | B), and an author repeats a slip within a line.
        """
        counts = Counter(part for part in walk(self.side) if isinstance(part, Call | Draw | Relation))
        yield from self.changes(self.side, "side", ())
        for part in (part for part, count in counts.items() if count > 1):
            for kind, changed, old, new in self.changes(part, "operand", running_in(self.side)):
                if type(changed) is type(part):
                    yield kind, rewrite(self.side, {part: changed}.get, as_written=True), old, new

    def changes(
        self, node: Expr, role: str, bound: tuple[Symbol, ...], copied: bool = False
    ) -> Iterator[_Change]:
        """Yield the changes within a node, which plays the role that `_role` gives it."""
        if not copied:
            for kind, new in self._own(node, role, bound):
                if not self.stray or self.stray <= names_in(node) ^ names_in(new):
                    yield kind, new, node, new
        elif role in _PLACES:
            yield from (("off by one", new, node, new) for new in _shifted(node))
        copied = copied or node in self.copied
        if copied and (role in _PLACES or "sign" not in self.kinds):
            return
        for at, part in enumerate(node.args):
            if not isinstance(part, Expr) or (isinstance(node, Binder) and at == 1):
                continue
            if part == -1 and (node.is_Mul or node.is_Pow):
                continue
            if _is_named_event(node) and (part == 1 or (part.is_Symbol and "letter" not in self.kinds)):
                continue
            inner = (*bound, node.variable) if isinstance(node, Binder) and not at else bound
            for kind, whole, old, new in self.changes(part, _role(node, at, role), inner, copied):
                if kind == "off by one" and old is part and node.is_Add and role in _PLACES:
                    continue  # The whole index has been shifted already.
                changed = rebuilt(node, [*node.args[:at], whole, *node.args[at + 1 :]])
                # A lone letter or number is shown with what stands around it.
                alone = weight(old) < 2 and not isinstance(node, Relation) and weight(node) < 12
                yield (kind, changed, node, changed) if alone and old is part else (kind, changed, old, new)

    def _own(self, node: Expr, role: str, bound: tuple[Symbol, ...]) -> Iterator[tuple[str, Expr]]:
        if isinstance(node, Relation):
            if "sign" in self.kinds and len(node.operators) == 1:
                others = dict.fromkeys(table[node.operators[0]] for table in (nodes.MIRRORED, nodes.NEGATED))
                yield from (("sign", Relation(node.args[0], op, node.args[2])) for op in others if op != "!=")
        elif not (isinstance(node, nodes.Logic) or is_unstated(node) or node.is_infinite):
            if "sign" in self.kinds:
                yield from self._altered(node, role)
            elif "letter" in self.kinds:
                yield from self._replaced(node, bound)
            else:
                yield from self._extended(node, role, bound)

    def _altered(self, node: Expr, role: str) -> Iterator[tuple[str, Expr]]:
        if role not in ("factor", "index"):
            yield "sign", minus(node)
        if node.is_Add and len(node.args) == 2 and role == "factor":
            yield "sign", rebuilt(node, [*map(minus, node.args)])
        if node.is_Integer:
            near = (node + 1, node - 1, 2 * node, *[node // 2] * (node % 2 == 0), *self.numbers)
            idle = {"exponent": (1,), "index": (), "side": ()}.get(role, (0,))
            yield from (("number", n) for n in dict.fromkeys(near) if n != node and n not in idle)
        elif isinstance(node, Figure):
            yield from (("number", n) for n in self.numbers if n != node)
        elif role in _PLACES or node in self.counts:
            yield from (("off by one", new) for new in _shifted(node))
        if node.is_Pow and not _is_divisor(node):
            yield "power", node.base
        elif role not in ("base", "index") and (head_of(node) or role != "term") and names_in(node):
            exponents = self.exponents[: 1 if node in self.counts else None]
            yield from (("power", written(sp.Pow, node, n)) for n in exponents)
        if node.is_Mul and any(map(_is_divisor, node.args)):
            yield "inverted", rebuilt(node, [f if f == -1 else _inverse(f) for f in node.args])
        elif role in ("factor", "exponent", "side") and weight(node):
            yield "inverted", _inverse(node)

    def _replaced(self, node: Expr, bound: tuple[Symbol, ...]) -> Iterator[tuple[str, Expr]]:
        if (head_of(node) or isinstance(node, sp.exp)) and node not in self.counts:
            yield "complement", complement(node)
        elif node.is_Add and node.args[:-1] == (1,) and node.args[1].args[:1] == (-1,):
            yield "complement", minus(node.args[1])
        if node.is_Symbol:
            letters = dict.fromkeys([*bound, *self.symbols])
            swaps = (s for s in letters if s != node and (s is sp.pi or self._may_swap(s, node, bound)))
            yield from (("letter", s) for s in swaps)
        elif isinstance(node, Call | Draw) and not is_mean(node):
            names = [
                name for kind, name, count in self.calls if (kind, count) == (type(node), len(node.args))
            ]
            if node.name[0] in "FG":
                names.append(
                    node.name.replace("bar", "")
                    if "bar" in node.name
                    else f"{node.name[0]}bar{node.name[1:]}"
                )
            yield from (
                ("letter", node.func(name, *node.args[1:]))
                for name in names
                if _stem(name) != _stem(node.name)
            )
        elif isinstance(node, nodes.Min | nodes.Max):
            yield "letter", (nodes.Max if isinstance(node, nodes.Min) else nodes.Min)(*node.args)
        elif isinstance(node, Gamma):
            yield "stray part", canonical(node.args[0]) - 1
        elif node.is_Add or node.is_Mul:
            for at in (at for at, part in enumerate(node.args) if part != -1 or node.is_Add):
                rest = [*node.args[:at], *node.args[at + 1 :]]
                yield "stray part", written(node.func, *rest) if rest[1:] else rest[0]

    def _may_swap(self, one: Symbol, other: Symbol, bound: tuple[Symbol, ...]) -> bool:
        if one.name.endswith(f"{{{other.name}}}") or other.name.endswith(f"{{{one.name}}}"):
            return False  # The same letter in another font, as a converter often leaves it.
        if self.stray or one in bound or (one.name[0].isupper() and other.name[0].isupper()):
            return True
        return one in self.counts or other not in self.counts

    def _extended(self, node: Expr, role: str, bound: tuple[Symbol, ...]) -> Iterator[tuple[str, Expr]]:
        role = "term" if role == "side" else role
        inside = role in ("term", "operand", "base", *_PLACES)
        if inside and not (node.is_Add and role != "term"):
            letters = {*self.symbols, *bound}
            factors = dict.fromkeys([sp.Integer(2), *bound, *self.symbols, *self.factors * (role == "term")])
            for factor in (f for f in factors if f.free_symbols <= letters):
                yield "missing factor", factor if node == 1 else written(Mul, factor, node)
                if role == "term":
                    yield "missing factor", written(Mul, node, reciprocal(factor))
        if role == "factor" and node.is_Pow and not _is_divisor(node):
            yield from (("missing term", written(Add, _ONE, new)) for new in (node, minus(node)))
        if node.is_Add or role == "exponent" or (role != "term" and node.is_Symbol):
            terms = node.args if node.is_Add else (node,)
            lost = [*(self.terms if node.is_Add else self.terms[:1]), *self.symbols[:5] * (role != "index")]
            for term in dict.fromkeys(lost):
                yield from (("missing term", written(Add, *terms, new)) for new in (term, minus(term)))


_HEAVY = (nodes.Sum, nodes.Integral, nodes.Product, nodes.Limit)


def _is_named_event(node: Expr) -> bool:
    """Whether it is how the reader writes an event with a name, such as A or B_n: as A = 1."""
    if not (isinstance(node, Relation) and node.operators == ("=",) and node.args[2] == 1):
        return False
    return getattr(node.args[0], "name", "X")[0] in "ABCDE?"


def _role(parent: Expr, at: int, role: str) -> str:
    """Return what a node's argument is: a term, a factor, a base, an exponent, an index or an operand."""
    if parent.is_Add:
        return "term" if role in ("side", "term", "factor", "base") else "operand"
    if isinstance(parent, Relation) and parent.args[at].is_Symbol:
        return "index"
    if parent.is_Mul or _is_divisor(parent):
        return "factor"
    if parent.is_Pow:
        return "exponent" if at else "base"
    if isinstance(parent, Binder):
        return "index" if at else "term"
    if isinstance(parent, Call) and parent.name.startswith("matrix "):
        return "side"
    return "index" if isinstance(parent, Call | Draw | Gamma | Binomial) else "operand"


@lru_cache(maxsize=10_000)
def _shifted(node: Expr) -> tuple[Expr, ...]:
    if node.is_infinite or is_unstated(node):
        return ()
    number, rest = canonical(node).as_coeff_Add()
    ends = (number + 1, number - 1)
    return tuple(
        written(Add, rest, n if n > 0 else negated(-n)) if rest != 0 and n else rest + n for n in ends
    )


def _stem(name: str) -> str:
    """Return a function's name without a label in letters, which authors drop freely: F for F_Y."""
    return name if name[-1].isdigit() else name.partition("_")[0]


def _is_divisor(node: Expr) -> bool:
    return bool(node.is_Pow and node.exp == -1)


def _inverse(node: Expr) -> Expr:
    return node.base if _is_divisor(node) else reciprocal(node)


def minus(node: Expr) -> Expr:
    if node.is_Mul and len(node.args) == 2 and node.args[0] == -1:
        return node.args[1]
    return negated(node)
