"""The LaTeX reader: a whole formula, as written, or a refusal with its position."""

from collections.abc import Collection

from sympy import Symbol

from derive.expressions.forms import Written
from derive.model.study import Study
from verify.latex.names import Names, names_of
from verify.latex.reader import PREVIOUS, read_formula

__all__ = ["PREVIOUS", "Names", "check_notation", "names_of", "read_formula", "read_latex"]


def read_latex(
    text: str, study: Study, *, bound: Collection[str | Symbol] = (), continues: bool = False
) -> Written:
    """Return the formula as written, in the study's names: an expression, a `Relation` or a `Logic`.

    `bound` names a definition's arguments. With `continues`, a chain may start with its relation sign; its
    first side is then `PREVIOUS`.
    """
    return read_formula(text, names_of(study), bound=bound, continues=continues)


def check_notation(study: Study) -> None:
    """Raise a `StudyError` that names the key, if a `[notation]` entry or a `latex` symbol is bad."""
    names_of(study)
