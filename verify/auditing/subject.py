"""Which side of a formula is the quantity being computed, and which is what the paper gives for it."""

from sympy import Dummy, Expr, Mul

from derive.expressions.nodes import Binder, Call, Derivative, Expect, Limit, Relation, Sign, Summary
from derive.expressions.trees import canonical, is_random, reciprocal, rewrite, substitute, written
from verify.auditing.meaning import Meanings

FORMULA, DEFINED, MEAN, DERIVED = range(4)


def rank(meanings: Meanings, side: Expr) -> int:
    """How near the model a side is: a mere formula, one by name, a mean, or a derived quantity such as C."""
    expanded = meanings.expanded(side)
    if expanded.has(Call, *meanings.study.optima):
        return DERIVED
    return MEAN if expanded.has(Summary) else DEFINED if side.has(Call) else FORMULA


def is_named(side: Expr) -> bool:
    """Whether the side only names a quantity, as C(N), E(X[n]), B(N + 1) - B(N) and a limit do."""
    if isinstance(side, Call | Summary | Limit):
        return True
    if isinstance(side, Derivative | Sign):
        return is_named(side.args[0])
    if side.is_Pow and side.exp == -1:
        return is_named(side.base)
    parts = [arg for arg in side.args if not arg.is_Integer]
    return bool((side.is_Add or (side.is_Mul and len(parts) == 1)) and parts and all(map(is_named, parts)))


def subject(meanings: Meanings, sides: tuple[Expr, Expr]) -> int | None:
    """0 or 1 for the side that names the quantity being computed; None if both are formulas.

    Of two names it is the one nearer the model, then a function's before a mean's, and then the left.
    """
    named = [i for i in (0, 1) if is_named(sides[i])]
    return max(named, key=lambda i: (rank(meanings, sides[i]), isinstance(sides[i], Call)), default=None)


def repeats_definition(meanings: Meanings, statement: Expr) -> bool:
    """Whether the statement is an equation whose members are the same once their names are spelt out.

    C is spelt out as the mean cost over the mean length. The order of terms and the letters of running
    variables do not count.
    """
    if not isinstance(statement, Relation) or set(statement.operators) != {"="}:
        return False
    if len(set(statement.sides)) == 1:
        return True
    if not any(isinstance(side, Call) for side in statement.sides):
        return False
    running = [Dummy() for _ in range(12)]

    def spelt_out(expr: Expr, depth: int = 0) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if isinstance(node, Call) and node.name == "C":
                return spelt_out(
                    written(Mul, Call("cost", *node.arguments), reciprocal(Call("length", *node.arguments))),
                    depth,
                )
            if isinstance(node, Expect) and not is_random(node.args[0]):
                return spelt_out(node.args[0], depth)
            if isinstance(node, Binder) and depth < len(running):
                term = substitute(node.term, {node.variable: running[depth]}, as_written=True)
                ends = (spelt_out(end, depth) for end in node.args[2:])
                return node.func(spelt_out(term, depth + 1), running[depth], *ends)
            return None

        return rewrite(expr, rule, as_written=True)

    first, *others = statement.sides
    form = canonical(spelt_out(meanings.expanded(first)))
    return all(canonical(spelt_out(meanings.expanded(side))) == form for side in others)
