"""From a study to the text of its two files."""

import re
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path

from derive import size_limits
from derive.costrate.derivation import derive_study
from derive.errors import StudyError, TooLarge, Unsupported
from derive.model.study import Study
from reports.appendix.rendering import Templates
from reports.appendix.sections.example import example, simulation
from reports.appendix.sections.findings import findings
from reports.appendix.sections.model import bare_model, model
from reports.appendix.sections.theory import cost_rate, criterion
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.text import listing, number, shortened, text
from verify.api import audit
from verify.auditing.findings import Audit
from verify.numeric.reals import bits_for
from verify.optimum.solution import Solution
from verify.optimum.solve import solve_derivation
from verify.proof.endless import limit_policy
from verify.validity import check_model, require_values
from verify.workers import check_time_limit

MARK = "% Written by nstar report."
"""How a file that nstar may overwrite begins."""
ROWS = 2_000
_DIGITS = ("Zero", "One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine")
_PLAIN_NAME = re.compile("[A-Za-z0-9]+(-[A-Za-z0-9]+)*")


def _digest(content: str) -> str:
    return sha256(content.encode(errors="backslashreplace")).hexdigest()


def _prefix(study: Study, given: str | None) -> str:
    if given is not None:
        if not _PLAIN_NAME.fullmatch(given) or len(given) > 40:
            raise StudyError(f"'{given}' cannot be a prefix", fix="Use up to 40 letters, digits and hyphens.")
        return given
    words = "-".join(re.findall("[A-Za-z0-9]+", study.name))[:40].strip("-")
    # Two names that differ only in what was dropped must still differ.
    return words if words == study.name.replace("_", "-") else f"{words or 'study'}-{_digest(study.name)[:4]}"


def _macros(prefix: str, solution: Solution | None, audited: Audit | None) -> dict[str, str]:
    values: dict[str, object] = {}
    if solution:
        values |= {"N": solution.N, "T": solution.T, "CostRate": solution.cost_rate}
    if audited:
        values["Claims"] = len(audited.claims)
        values |= {verdict.title(): audited.counts[verdict] for verdict in ("holds", "fails", "undecided")}
    words = "".join(word[0].upper() + word[1:] for word in prefix.split("-"))
    stem = re.sub("[0-9]", lambda digit: _DIGITS[int(digit[0])], words)
    return {rf"\nstar{stem}{name}": number(value) for name, value in values.items() if value is not None}


def documents(
    study: Study,
    *,
    templates: Path | None = None,
    prefix: str | None = None,
    digits: int = 10,
    counts: Sequence[int] | None = None,
    cycles: int | None = None,
    seed: int = 0,
    seconds: float = size_limits.SECONDS,
    audited: Audit | None = None,
) -> dict[str, str]:
    """appendix.tex and main.tex. `audited` saves auditing the study again."""
    renderer, prefix, bare = Templates(templates), _prefix(study, prefix), bare_model(study)
    bits_for(digits)
    check_time_limit(seconds)
    if counts is not None and ("N" not in study.policy or not counts or min(counts) < 1):
        raise StudyError("this policy has no N" if "N" not in study.policy else "N must be an integer from 1")
    size_limits.within(len(counts or ()), ROWS, "rows in an appendix")
    derivation, setter = derive_study(bare), Typesetter(bare, prefix)
    check_model(derivation)
    if cycles is not None:
        require_values(bare, derivation.explicit.rate)
    missing = [name for name, parameter in bare.parameters.items() if parameter.value is None]
    solution, unsolved = None, ""
    try:
        solution = None if missing else solve_derivation(derivation, digits)
    except (Unsupported, TooLarge) as error:
        if cycles is not None:
            raise
        unsolved = setter.words(error.problem)
    simulated = solution and cycles is not None and simulation(setter, derivation, solution, cycles, seed)
    audited = audited or (audit(study, seconds=seconds) if study.claims else None)
    limit, whole = limit_policy(derivation), Typesetter(study, prefix)
    limit_setter = limit and Typesetter(limit.study, prefix)
    context: dict[str, object] = {
        "prefix": prefix,
        "title": text(shortened(study.title.strip())),
        "policy": study.policy,
        "macros": _macros(prefix, solution, audited),
        "model": model(setter) | {"about": whole.note(study.about)},
        "rate": cost_rate(setter, derivation),
        "limit": limit and limit_setter and cost_rate(limit_setter, limit, derivation),
        "criterion": criterion(limit_setter or setter, limit or derivation, seconds),
        "missing": listing([f"${setter.symbol(name)}$" for name in missing]),
        "unsolved": unsolved,
        "example": solution and example(setter, derivation, solution, counts, digits),
        "simulation": simulated,
        "audit": audited and findings(whole, audited, bare),
    }
    context["fingerprint"] = _digest(repr(context))[:12]
    notice = f"{MARK} The next run overwrites any edit.\n"
    return {name: notice + renderer.render(name, context) for name in ("appendix.tex", "main.tex")}
