"""From a study to the text of its two files."""

import re
from collections.abc import Sequence
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any

from sympy import Integer

from derive import size_limits
from derive.errors import StudyError
from derive.model.study import Study
from reports.appendix.released import released_names
from reports.appendix.rendering import Templates
from reports.appendix.sections.example import example, follows_from, simulation
from reports.appendix.sections.findings import findings
from reports.appendix.sections.glossary import Glossary
from reports.appendix.sections.model import bare_model, model, with_note_apart
from reports.appendix.sections.symbols import Definitions
from reports.appendix.sections.theory import in_general, naming_setter, theory
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.text import listing, number
from reports.appendix.work import PrintedRow, Work, worked_out
from reports.figures import known
from reports.policies import is_shorthand
from verify.auditing.findings import Audit
from verify.auditing.run import audit_studies
from verify.clock import Progress
from verify.numeric.reals import bits_for
from verify.optimum.solution import Solution
from verify.workers import check_time_limit

MARK = "% Written by nstar report."
"""How a file that nstar may overwrite begins."""
SCRIPT_MARK = "# Written by nstar report."
PARTS = ("derivation", "review")
DIGITS = 10
"""Of the macros, and of the figures that are then rounded for the page, unless others are asked for."""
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


def _in_letters(name: str) -> str:
    """A name as part of a macro's, which can have only letters: "my-2nd" as "MyTwond"."""
    words = "".join(word[0].upper() + word[1:] for word in re.findall("[A-Za-z0-9]+", name))
    return re.sub("[0-9]", lambda digit: _DIGITS[int(digit[0])], words)


def _macros(prefix: str, solution: Solution | None, audited: Audit | None) -> dict[str, str]:
    """The results by the names of their macros. A search that did not finish defines none."""
    values: dict[str, object] = {}
    if audited:
        values["Claims"] = len(audited.claims)
        values |= {verdict.title(): audited.counts[verdict] for verdict in ("holds", "fails", "undecided")}
    if solution and solution.at and not solution.at_edge:
        measures = {
            "CostRate": solution.cost_rate,
            _in_letters(solution.objective.kind): solution.objective.value,
        }
        settings: dict[str, object] = {}
        for decision, setting in solution.at.items():
            name = _in_letters(decision)
            while name in settings | measures | values:
                name += "Opt"
            settings[name] = setting
        values = settings | measures | values
    return {rf"\nstar{_in_letters(prefix)}{name}": number(v) for name, v in values.items() if known(v)}


def _check_counts(study: Study, counts: Sequence[int]) -> None:
    count = next((choice for choice in study.choices.values() if choice.integer), None)
    if count is None:
        raise StudyError("this policy has no N, nor any other integer decision")
    size_limits.within(len(counts), ROWS, "rows in an appendix")
    if not counts or not all(Integer(n) in count.domain for n in counts):
        span = f"from {count.domain.low}" if count.domain.high.is_infinite else f"in {count.domain}"
        raise StudyError(f"{count.name} must be an integer {span}")


def _derivation(
    study: Study,
    work: Work,
    prefix: str,
    counts: Sequence[int] | None,
    digits: int | None,
    draws: tuple[int, int] | None,
    *,
    is_adapted: bool,
) -> tuple[dict[str, object], Sequence[PrintedRow], Typesetter]:
    """What the derivation's templates show, its table's rows, its typesetter. `draws` are cycles and a seed.

    If `is_adapted`, the templates are partly a user's, which may ask for what the bundled ones leave out.
    """
    derivation, solution = work.derivation, work.solution
    setter = naming_setter(
        study,
        in_general(work),
        [a.derivation for a in (*work.decisions, work.limit) if a and not a.theorem],
        prefix,
    )
    glossary, definitions = Glossary(setter), Definitions(setter)
    shown: dict[str, Any] = {
        "title": setter.heading(derivation.study.title),
        "model": model(setter, glossary, definitions, numbered=is_adapted),
        **theory(setter, work, glossary, both=is_adapted),
        "missing": listing([f"${setter.symbol(name)}$" for name in work.missing]),
        "unsolved": setter.words(work.unsolved),
        "simulation": solution and draws and simulation(setter, derivation.concrete, solution, *draws),
    }
    general = None if is_adapted or len(work.decisions) > 1 else work.decisions[0].theorem
    is_cited = bool(
        general and solution and shown["last"]["theorem"]["alone"] and follows_from(general, solution)
    )
    shown["example"], printed = (
        example(setter, glossary, derivation, solution, counts, digits, by_theorem=is_cited)
        if solution
        else (None, ())
    )
    shown["criterion"] = shown["last"] and (shown["last"]["criterion"] or shown["last"])
    first = shown["rates"][0]  # only now is it known which names are used
    first["steps"][:0] = filter(None, [first.pop("opening", ""), *definitions.sentences()])
    return shown, printed, setter


def _check_parts(study: Study, only: str | None, *, script: bool, simulates: bool, counts: bool) -> None:
    if only is not None and only not in PARTS:
        raise StudyError(f"'{only}' is not a part of an appendix", fix="Use 'derivation' or 'review'.")
    if only != "review":
        return
    if not study.claims:
        raise StudyError("the study has no claims, so there is no review", fix="Leave out --only review.")
    for flag, given in (("--script", script), ("--simulate", simulates), ("--n", counts)):
        if given:
            raise StudyError(f"{flag} belongs to the derivation, which --only review leaves out")


def documents(
    study: Study,
    *,
    only: str | None = None,
    script: bool = False,
    templates: Path | None = None,
    prefix: str | None = None,
    digits: int | None = None,
    counts: Sequence[int] | None = None,
    cycles: int | None = None,
    seed: int = 0,
    seconds: float = size_limits.SECONDS,
    audited: Audit | None = None,
    work: Work | None = None,
    progress: Progress = lambda _: None,
) -> dict[str, str]:
    """The text of appendix.tex and of main.tex, and with `script` that of check.py.

    `audited` saves auditing the study again, and `work` deriving and solving it.
    """
    renderer, prefix, bare = Templates(templates), _prefix(study, prefix), bare_model(with_note_apart(study))
    _check_parts(study, only, script=script, simulates=cycles is not None, counts=counts is not None)
    precision = DIGITS if digits is None else digits
    bits_for(precision)
    check_time_limit(seconds)
    if counts is not None:
        _check_counts(study, counts)
    if only == "review":
        work = None
    elif work is None:
        simulates = cycles is not None
        work = worked_out(bare, digits=precision, seconds=seconds, progress=progress, must_solve=simulates)
    if only == "derivation":
        audited = None
    elif study.claims and not audited:
        (audited,) = audit_studies([study], seconds, lambda done, total: progress(f"claim {done} of {total}"))
    if audited and (noted := with_note_apart(audited.study)) is not audited.study:
        audited = replace(audited, study=noted)
    progress("the tables")
    context: dict[str, object] = {
        "prefix": prefix,
        "only": only or "",
        "policy": study.policy,
        "objective": {"kind": study.objective.kind, "words": study.objective.words},
        "macros": _macros(prefix, work.solution if work else None, audited),
        "audit": audited and findings(Typesetter(study, prefix), audited, with_proofs=not only),
    }
    printed: Sequence[PrintedRow] = ()
    if work:
        draws = None if cycles is None else (cycles, seed)
        shown, printed, setter = _derivation(
            with_note_apart(study), work, prefix, counts, digits, draws, is_adapted=templates is not None
        )
        context |= shown
        context |= released_names(context) if is_shorthand(study) else {}
    context["fingerprint"] = _digest(repr(context))[:12]
    notice = " The next run overwrites any edit.\n"
    sources = {name: MARK + notice + source for name, source in renderer.documents(context).items()}
    if script and work:
        from reports.appendix.script import Page, source

        progress("the script")
        sources["check.py"] = (
            SCRIPT_MARK + notice + source(work, printed, Page(sources["appendix.tex"], context, setter.draft))
        )
    return sources
