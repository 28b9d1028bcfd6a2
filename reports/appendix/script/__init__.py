"""check.py, a script that verifies an appendix with SymPy and mpmath alone.

Its `main` has the study's formulas and what is said of them. The functions that `main` calls come from the
`toolbox`. A study's own text reaches it only through `names`.
"""

import re
from collections.abc import Sequence
from contextlib import suppress

import sympy as sp
from sympy import Expr, Symbol

from derive.model.decisions import Decision
from derive.model.objectives import WORDS
from derive.plain_sympy import to_sympy
from reports.appendix.script import algebra, figures
from reports.appendix.script.formulas import Writer, sympy_names
from reports.appendix.script.listing import Listing, wrapped
from reports.appendix.script.names import Names, literal
from reports.appendix.script.page import Page
from reports.appendix.script.proofs import declaration
from reports.appendix.script.toolbox import tool_names, tools_for
from reports.appendix.work import Along, PrintedRow, Work
from verify.numeric.reals import Real
from verify.trial_values import simple_values

__all__ = ["Page", "source"]

_OPENING = '''"""Checks an appendix with SymPy and mpmath alone. Run it as: python check.py

It prints a line for each check, and stops with status 1 at the first that fails. A line begins with
    exactly      if SymPy's algebra shows it, for all values in the ranges
    numerically  if it is true of the numbers that were tried, by quadrature without proved error bounds
    assumed      if it is taken from the model
    not checked  if this script cannot tell
It starts from the means K and L. That these are the means of the model's cycle is not checked here.
Numbers such as (A.3) are those of the equations in main.tex.
"""

import mpmath as mp
import sympy as sp
'''
_FEATURES = {"~": '"~', "inf": '"inf"', "mixture": "Interval(0, 1)"}
"""What the tools have to be ready for, beyond the names that `main` uses, with the text that tells."""
_CLOSING = """if __name__ == "__main__":
    main()
    print("Nothing failed:", ", ".join(f"{count} {outcome}" for outcome, count in COUNTS.items()))
"""


def source(work: Work, table: Sequence[PrintedRow], page: Page | None = None) -> str:
    """Return the text of check.py, less its first line. It takes its letters from the page."""
    study, offered = work.derivation.study, sympy_names()
    names = Names([*offered, *tool_names(), "mp", "sp", "main", "DIGITS"])
    listing = Listing(write := Writer(study, names, page or Page("", {})))
    declarations = _declarations(listing, work)
    _statements(listing, work, table)
    running = [x for x in write.running if not any(f"{x} = declare(" in line for line in listing.lines)]
    if running:
        declarations.append(f"{', '.join(running)} = symbols({literal(' '.join(running))}, real=True)")
    body = [*declarations, *write.functions, *listing.lines]
    main = "\n".join(f"    {line}".rstrip() for statement in body for line in wrapped(statement))
    words = set(re.findall(r"\w+", re.sub(r'"(?:[^"\\]|\\.)*"|#.*', "", main)))
    words |= {word for word, text in _FEATURES.items() if text in main}
    imported = ", ".join(sorted(offered & words, key=str.lower))
    digits = f"DIGITS = {6 if write.is_coarse else 20}  # of a printed figure, at most so many are compared"
    parts = [
        f"{_OPENING}from sympy import {imported}\n\n{digits}\n",
        f"def main():\n    title({literal(study.title.strip()[:200])})\n{main}\n",
        tools_for(words | {"title"}),
        _CLOSING,
    ]
    return "\n\n".join(parts)


def _declarations(listing: Listing, work: Work) -> list[str]:
    study, lines = work.derivation.study, []
    values = {Symbol(name): simple_values(p.domain)[0] for name, p in study.parameters.items()} | study.values
    for name, parameter in study.parameters.items():
        lines.append(
            declaration(listing, Symbol(name), parameter.domain, values[Symbol(name)], is_decision=False)
        )
    for name, choice in study.choices.items():
        near = _inside(choice, values, ((work.solution and work.solution.at) or {}).get(name))
        if choice.count is None:
            lines.append(declaration(listing, choice.symbol, choice.domain, near, is_decision=True))
        else:
            vector, most = listing.write(choice.symbol), choice.count.subs(values)
            length = max(int(most) if most.is_Integer else 0, 12)
            lines.append(f"{vector} = Function({literal(vector)}, real=True)")
            lines.append(
                f"POLICY[{vector}] = tuple({listing.source(near)}*(50 + j % 7)/53 for j in range({length}))"
            )
    return lines


def _inside(choice: Decision, values: dict[Symbol, Expr], best: object) -> Expr:
    """A value of the decision to try identities at: near the best one, but well within its bounds."""
    if choice.integer:
        return choice.domain.low if choice.domain.low.is_finite else simple_values(choice.domain)[0]
    best = best[0] if isinstance(best, tuple) and best else best
    near = (float(best) if isinstance(best, Real) else 0) or 1.0
    with suppress(TypeError):
        low, high = (float(to_sympy(end)) for end in choice.ends_at(values))
        margin = min((high - low) / 4, abs(near) / 4)
        near = min(max(near, low + margin), high - margin)
    return sp.Rational(f"{near:.3g}")


def _statements(listing: Listing, work: Work, table: Sequence[PrintedRow]) -> None:
    derivation, study = work.derivation, work.derivation.study
    listing.heading(f"The {WORDS[derivation.measure]}")
    named = algebra.ratio(listing, derivation, "")
    columns, limit = (
        {
            str(derivation.measure): (named if listing.write.is_complete else named.explicit or named).value(
                derivation
            )
        },
        {},
    )
    for along in work.decisions:
        x = listing.write(along.derivation.axis)
        criterion = _criterion(listing, along, named, f"_{x}" * (len(study.choices) > 1))
        columns |= {"B": criterion} if criterion and len(study.choices) == 1 else {}
    if work.limit:
        listing.heading("The policy that is left in the limit")
        listing.unchecked("that its K and L are the limits of those above")
        far = algebra.ratio(listing, work.limit.derivation, "limit-")
        limit = {str(derivation.measure): far.value(derivation)}
        if work.limit.derivation.axis is not None:
            _criterion(listing, work.limit, far, "_limit")
    if not work.solution:
        listing.unchecked("any table or optimum, since the appendix has none")
        return
    listing.heading("The example")
    for measure in study.measures:
        if measure not in columns and any(measure in row.figures for row in table):
            other = derivation.of(measure)
            top, bottom = listing.let(f"K_{measure}", other.explicit.cost), named.length
            if other.explicit.length != derivation.explicit.length:
                bottom = listing.let(f"L_{measure}", other.explicit.length)
            columns[measure] = algebra.Ratio(top, bottom).value(other)
    figures.table(listing, work, "the table", table, columns, limit)
    figures.optimum(listing, work, work.solution, columns, limit)
    algebra.comparisons(listing, work.solution.steps, columns)
    slopes = algebra.slopes_of_marginal_rates(listing, work.decisions, named)
    algebra.signs(listing, derivation.concrete, work.solution.steps, slopes, named)
    listing.unchecked("the rest of the argument that no other policy is better")


def _criterion(listing: Listing, along: Along, named: algebra.Ratio, suffix: str) -> str:
    """Write all that the appendix says along one decision. Returns the identifier of B, if it has one."""
    x = listing.write(along.derivation.axis)
    listing.heading(f"The criterion along {x}")
    found = algebra.along(listing, along, named, suffix)
    if along.lemma and along.lemma.is_proved and found.rise:
        listing.heading("It never decreases")
        algebra.lemma(listing, along.derivation, along.lemma.proof.steps, found)
    if along.theorem:
        listing.heading(f"The optimality equation along {x}, for any law")
        algebra.theorem(listing, along, named, found.criterion, suffix)
    return found.criterion
