"""check.py, a script that verifies an appendix with SymPy and mpmath alone.

Its `main` has the study's formulas and what is said of them. The functions that `main` calls are the files in
`tools`, of which it gets those that it needs. A study's own text reaches it only through `names`.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from importlib.resources import files

import sympy as sp
from sympy import Expr, Symbol

from derive.model.decisions import Decision
from derive.model.objectives import WORDS
from derive.plain_sympy import to_sympy
from reports.appendix.script import algebra, figures
from reports.appendix.script.formulas import Writer, sympy_names
from reports.appendix.script.listing import Listing, wrapped
from reports.appendix.script.names import Names, literal
from reports.appendix.script.proofs import declaration
from reports.appendix.work import Along, PrintedRow, Work
from verify.numeric.reals import Real
from verify.proof.theorem import theorem_of
from verify.trial_values import simple_values

_TOOLS = ("base", "signs", "quadrature", "smooth", "convolutions", "virtual_age")
_OPENING = '''"""Checks an appendix with SymPy and mpmath alone. Run it as: python check.py

It prints a line for each check, and stops with status 1 at the first that fails. A line begins with
    exactly      if SymPy's algebra shows it, for all values in the ranges
    numerically  if it is true of the numbers that were tried, by quadrature without proved error bounds
    assumed      if it is taken from the model
    not checked  if this script cannot tell
It starts from the means K and L. That these are the means of the model's cycle is not checked here.
"""

import mpmath as mp
import sympy as sp
'''
_CLOSING = """if __name__ == "__main__":
    main()
    print("Nothing failed:", ", ".join(f"{count} {outcome}" for outcome, count in COUNTS.items()))
"""


def _tool(name: str) -> str:
    return (files(__name__) / "tools" / f"{name}.py.in").read_text(encoding="utf-8")


def source(work: Work, table: Sequence[PrintedRow]) -> str:
    """Return the text of check.py, less its first line."""
    study, offered = work.derivation.study, sympy_names()
    defined = re.findall(r"(?m)^(?:def |class )?((?:\w+, )*\w+)", "\n".join(map(_tool, _TOOLS)))
    names = Names([*offered, *", ".join(defined).split(", "), "mp", "sp", "main", "DIGITS"])
    listing = Listing(Writer(study, names))
    declarations = _declarations(listing, work)
    _statements(listing, work, table)
    write = listing.write
    running = [
        name for name in write.running if not any(f"{name} = declare(" in line for line in listing.lines)
    ]
    if running:
        declarations.append(f"{', '.join(running)} = symbols({literal(' '.join(running))}, real=True)")
    body = [f"print({literal(study.title.strip()[:200])})", *declarations, *write.functions, *listing.lines]
    main = "\n".join(f"    {line}".rstrip() for statement in body for line in wrapped(statement))
    code = re.sub(r'"(?:[^"\\]|\\.)*"|#.*', "", main)
    used = sorted(offered & set(re.findall(r"(?<![\w.])\w+", code)), key=str.lower)
    tools = write.tools | {"base"} | ({"signs"} if " = Proof(" in code else set())
    digits = 6 if tools & {"convolutions", "virtual_age"} else 20
    tools |= {"quadrature"} if digits == 6 or "Integral" in used else set()
    parts = [
        f"{_OPENING}from sympy import {', '.join(used)}\n\nDIGITS = {digits}  # the most that are compared\n",
        f"def main():\n{main}\n",
        *(_tool(name) for name in _TOOLS if name in tools),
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
    columns, limit = {str(derivation.measure): named.value(derivation)}, {}
    for along in work.decisions:
        x = listing.write(along.derivation.axis)
        criterion = _criterion(listing, along, named, f"_{x}" * (len(study.choices) > 1))
        columns |= {"B": criterion} if criterion and len(study.choices) == 1 else {}
    if work.limit:
        listing.heading("The policy that is left in the limit")
        listing.unchecked("that its K and L are the limits of those above")
        far = algebra.ratio(listing, work.limit.derivation, "_limit")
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
    algebra.signs(listing, derivation, work.solution.steps, {}, named)
    listing.unchecked("the rest of the argument that no other policy is better")


def _criterion(listing: Listing, along: Along, named: algebra.Ratio, suffix: str) -> str:
    """Write all that the appendix says along one decision. Returns the identifier of B, if it has one."""
    derivation, is_proved = along.derivation, bool(along.lemma and along.lemma.is_proved)
    x = listing.write(derivation.axis)
    listing.heading(f"The criterion along {x}")
    found = algebra.along(listing, derivation, named, suffix, with_rise=is_proved)
    if along.lemma and is_proved:
        listing.heading("It never decreases")
        algebra.lemma(listing, derivation, along.lemma.proof.steps, found)
    if found.criterion and (theorem := theorem_of(derivation)):
        listing.heading(f"The optimality equation along {x}, for any law")
        algebra.theorem(listing, theorem, named, found.criterion, suffix)
    return found.criterion
