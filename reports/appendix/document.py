"""From a study to the text of its two files."""

import re
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path

from sympy import Integer

from derive import size_limits
from derive.errors import StudyError
from derive.expressions.steps import Step
from derive.model.study import Study
from reports.appendix.rendering import Templates
from reports.appendix.sections.criteria import criterion, slope
from reports.appendix.sections.example import example, simulation
from reports.appendix.sections.findings import findings
from reports.appendix.sections.glossary import Glossary
from reports.appendix.sections.measures import measure
from reports.appendix.sections.model import about_parts, bare_model, measures_used, model
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.text import listing, number, shortened, text
from reports.appendix.work import PrintedRow, Work, worked_out
from reports.figures import known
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


def _theory(setter: Typesetter, work: Work, glossary: Glossary) -> dict[str, object]:
    """The measures; the criterion of each decision; and the policy that is left as a real decision grows."""
    derivation = work.derivation
    study, rates, said = derivation.study, [], list[Step]()
    for kind in measures_used(study):
        tag = "" if kind == derivation.measure else kind.replace("_", "-") + "-"
        rates.append(measure(setter, derivation.of(kind), glossary, tag, said))
        said += derivation.of(kind).steps
    found = {
        "rates": rates,
        "criteria": list(filter(None, (criterion(setter, along, glossary) for along in work.decisions))),
        "slopes": list(filter(None, (slope(setter, a.derivation, a.tag) for a in work.decisions))),
    }
    if not work.limit:
        return found | {"limit": None, "limit_criterion": None}
    limit = work.limit.derivation
    own, (gone,) = setter.of(limit.study), set(study.choices) - set(limit.study.choices)
    policy = ", ".join(map(own.symbol, limit.study.choices))
    shown = measure(own, limit, glossary, "limit-", said)
    shown |= {"gone": setter.symbol(gone), "policy": policy if limit.axis else f"({policy})"}
    return found | {"limit": shown, "limit_criterion": criterion(own, work.limit, glossary)}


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
    digits: int = 10,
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
    renderer, prefix, bare = Templates(templates), _prefix(study, prefix), bare_model(study)
    _check_parts(study, only, script=script, simulates=cycles is not None, counts=counts is not None)
    bits_for(digits)
    check_time_limit(seconds)
    if counts is not None:
        _check_counts(study, counts)
    setter, whole = Typesetter(bare, prefix), Typesetter(study, prefix)
    if only == "review":
        work = None
    elif work is None:
        simulates = cycles is not None
        work = worked_out(bare, digits=digits, seconds=seconds, progress=progress, must_solve=simulates)
    if only == "derivation":
        audited = None
    elif study.claims and not audited:
        (audited,) = audit_studies([study], seconds, lambda done, total: progress(f"claim {done} of {total}"))
    progress("the tables")
    glossary, solution = Glossary(setter), work.solution if work else None
    about, transcription = map(whole.note, about_parts(study))
    context: dict[str, object] = {
        "prefix": prefix,
        "only": only or "",
        "title": text(shortened(study.title.strip())),
        "policy": study.policy,
        "objective": {"kind": study.objective.kind, "words": study.objective.words},
        "macros": _macros(prefix, solution, audited),
        "model": model(setter, glossary) | {"about": about},
        "transcription": transcription,
        **{key: [] for key in ("rates", "criteria", "slopes")},
        **dict.fromkeys(("limit", "limit_criterion", "example", "simulation")),
        **dict.fromkeys(("missing", "unsolved"), ""),
    }
    printed: Sequence[PrintedRow] = ()
    if work:
        context |= _theory(setter, work, glossary)
        context["missing"] = listing([f"${setter.symbol(name)}$" for name in work.missing])
        context["unsolved"] = setter.words(work.unsolved)
    if work and solution:
        context["example"], printed = example(setter, work.derivation, solution, counts, digits)
        if cycles is not None:
            progress("the simulation")
            context["simulation"] = simulation(setter, work.derivation, solution, cycles, seed)
    context["audit"] = audited and findings(whole, audited, bare)
    context["fingerprint"] = _digest(repr(context))[:12]
    notice = " The next run overwrites any edit.\n"
    sources = {name: MARK + notice + renderer.render(name, context) for name in ("appendix.tex", "main.tex")}
    if script and work:
        from reports.appendix.script import source

        progress("the script")
        sources["check.py"] = SCRIPT_MARK + notice + source(work, printed)
    return sources
