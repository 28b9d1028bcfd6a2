"""mypy tells an expression as written from a canonical one."""

import subprocess
import sys
from pathlib import Path

import pytest

OPENING = """\
import sympy as sp
from derive.expressions.derivatives import differentiate
from derive.expressions.parser import Scope, read_expression
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, negated, power, written
from derive.typesetting.latex_printer import latex
x, typed = sp.Symbol("x"), read_expression("x - x", Scope(["x"]))
plain(typed), latex(negated(typed)), plain(differentiate(canonical(typed) + 1, x)), typed.args
"""
MISUSES = [
    "canonical(None)",
    'canonical("x + 1")',
    "differentiate(typed, x)",
    "differentiate(written(sp.Add, x, x), x)",
    "power(negated(x), x)",
    "typed + 1",
    "plain(None)",
    "latex(3)",
]


@pytest.mark.slow
def test_planted_misuses_are_caught(tmp_path):
    (tmp_path / "planted.py").write_text(OPENING + "\n".join(MISUSES))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "planted.py"]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False)
    lines = {
        int(line.split(".py:")[1].split(":")[0]) for line in run.stdout.splitlines() if ": error:" in line
    }
    assert lines == {OPENING.count("\n") + 1 + i for i in range(len(MISUSES))}, run.stdout
