"""Writing a study's check.py, running it, and altering its formulas one at a time."""

import ast
import io
from collections.abc import Iterator
from contextlib import redirect_stdout
from copy import deepcopy
from dataclasses import dataclass
from decimal import Decimal

import mpmath

from reports.appendix.document import documents

_LAST_IS_A_FORMULA = {"mean", "any_law", "sums_of_draws"}
_METHODS = {"equal": (0, 1), "rises": (0, 1, 2, 3), "from_the_start": (0,), "by_cases": (0,)}


def script_of(study, **options) -> str:
    return documents(study, only="derivation", script=True, seconds=120, **options)["check.py"]


@dataclass(frozen=True)
class Outcome:
    passed: bool
    lines: list[str]

    def said(self, outcome: str) -> list[str]:
        """What the lines that begin with this outcome are about."""
        return [line.removeprefix(outcome).strip() for line in self.lines if line.startswith(outcome)]


def run(script: str | ast.Module) -> Outcome:
    """Run the script in this process, whose precision it must not change."""
    printed, passed = io.StringIO(), True
    with redirect_stdout(printed), mpmath.workdps(15):
        try:
            exec(compile(script, "check.py", "exec"), {"__name__": "__main__"})  # noqa: S102
        except SystemExit as stop:
            passed = not stop.code
    return Outcome(passed, printed.getvalue().splitlines())


def _main(tree: ast.Module) -> list[ast.stmt]:
    return next(node for node in tree.body if getattr(node, "name", "") == "main").body


def _formulas(statement: ast.stmt) -> Iterator[tuple[object, str | int]]:
    """The places of the formulas in a statement, each as a node and its field, or a list and an index."""
    call = statement.value
    name = getattr(call.func, "id", getattr(call.func, "attr", "")) if isinstance(call, ast.Call) else ""
    is_named = isinstance(statement, ast.Assign) and isinstance(statement.targets[0], ast.Name)
    if name == "identity":
        yield from ((call.args, i) for i in (1, 2))
    elif name in _METHODS:
        yield from (
            (call.args[i], "body") if isinstance(call.args[i], ast.Lambda) else (call.args, i)
            for i in _METHODS[name]
        )
    elif name in ("assume", "at_points"):
        yield from [(call.args, 0)] * is_named  # alone, it is an inequality that may stay true
    elif name in _LAST_IS_A_FORMULA:
        yield from [(call.args, -1)] * (len(call.args) > 2)
    elif name == "virtual_age":
        yield from ((call.args, i) for i in (2, 3))
    elif name == "table":
        yield from ((call.args[2].values, i) for i in range(len(call.args[2].values)))
    elif is_named and name not in ("declare", "symbols", "Proof", "where", "Function", "renewals"):
        yield statement, "value"


def mutants(script: str, *, inside: bool = False) -> Iterator[tuple[str, ast.Module]]:
    """The script with one formula altered, for each in turn, and with the last figure of each table.

    The whole formula f becomes 0.9*f + 0.01. With `inside`, its last + or - is turned round instead.
    """
    original = ast.parse(script)
    for position, statement in enumerate(_main(original)):
        for number, _ in enumerate(_formulas(statement)):
            tree = deepcopy(original)
            holder, key = list(_formulas(_main(tree)[position]))[number]
            formula = holder[key] if isinstance(key, int) else getattr(holder, key)
            sums = [
                node for node in ast.walk(formula) if isinstance(getattr(node, "op", None), ast.Add | ast.Sub)
            ]
            if inside and sums:
                sums[-1].op = ast.Sub() if isinstance(sums[-1].op, ast.Add) else ast.Add()
            elif not inside:
                formula = (
                    ast.parse(f"sp.Rational(9, 10)*({ast.unparse(formula)}) + sp.Rational(1, 100)")
                    .body[0]
                    .value
                )
                holder.__setitem__(key, formula) if isinstance(key, int) else setattr(holder, key, formula)
            else:
                continue
            yield ast.unparse(_main(tree)[position]), ast.fix_missing_locations(tree)
        if not inside and getattr(getattr(statement.value, "func", None), "id", "") == "table":
            tree = deepcopy(original)
            cell = next(c for c in reversed(_main(tree)[position].value.args[3].elts[-1].elts) if c.value)
            figure = Decimal(cell.value)
            step = max(Decimal(1).scaleb(figure.as_tuple().exponent), abs(figure) / 10**5)
            cell.value = str((figure + 2 * step).quantize(figure))
            yield f"the figure {figure} as {cell.value}", tree
