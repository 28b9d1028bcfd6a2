"""From a study to the text of its two files."""

import re
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path

from sympy import Integer

from derive import size_limits
from derive.costrate.derivation import Derivation, derive_study
from derive.errors import StudyError, TooLarge, Unsupported
from derive.expressions.steps import Step
from derive.model.study import Study
from reports.appendix.rendering import Templates
from reports.appendix.sections.criteria import criteria, slope
from reports.appendix.sections.example import example, simulation
from reports.appendix.sections.findings import findings
from reports.appendix.sections.glossary import Glossary
from reports.appendix.sections.measures import measure
from reports.appendix.sections.model import bare_model, measures_used, model
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.text import listing, number, shortened, text
from reports.figures import known
from verify.api import solve
from verify.auditing.findings import Audit
from verify.auditing.run import audit_studies
from verify.clock import Progress
from verify.numeric.reals import bits_for
from verify.optimum.solution import Solution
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


def _theory(
    setter: Typesetter, derivation: Derivation, glossary: Glossary, seconds: float
) -> dict[str, object]:
    """The measures; the criterion of each decision; and the policy that is left as a real decision grows."""
    study, rates, said = derivation.study, [], list[Step]()
    for kind in measures_used(study):
        tag = "" if kind == derivation.measure else kind.replace("_", "-") + "-"
        rates.append(measure(setter, derivation.of(kind), glossary, tag, said))
        said += derivation.of(kind).steps
    tags = [f"along-{i}-" * (len(study.choices) > 1) for i in range(1, len(study.choices) + 1)]
    sections = [
        (setter, derivation.along(symbol), tag) for symbol, tag in zip(study.decisions, tags, strict=True)
    ]
    limit, shown = limit_policy(derivation), None
    if limit:
        own, (gone,) = setter.of(limit.study), set(study.choices) - set(limit.study.choices)
        policy = ", ".join(map(own.symbol, limit.study.choices))
        shown = measure(own, limit, glossary, "limit-", said)
        shown |= {"gone": setter.symbol(gone), "policy": policy if limit.axis else f"({policy})"}
        sections.append((own, limit, ""))
    found = criteria(sections, glossary, seconds)
    return {
        "rates": rates,
        "criteria": list(filter(None, found[: len(study.choices)])),
        "slopes": list(filter(None, (slope(*section) for section in sections[: len(study.choices)]))),
        "limit": shown,
        "limit_criterion": found[-1] if limit else None,
    }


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
    progress: Progress = lambda _: None,
) -> dict[str, str]:
    """The text of appendix.tex and of main.tex. `audited` saves auditing the study again."""
    renderer, prefix, bare = Templates(templates), _prefix(study, prefix), bare_model(study)
    bits_for(digits)
    check_time_limit(seconds)
    if counts is not None:
        _check_counts(study, counts)
    progress("the derivation")
    derivation, setter, whole = derive_study(bare), Typesetter(bare, prefix), Typesetter(study, prefix)
    check_model(derivation)
    if cycles is not None:
        require_values(bare, derivation.explicit.rate)
    missing = [name for name, parameter in bare.parameters.items() if parameter.value is None]
    solution, unsolved = None, ""
    progress("the optimum")
    try:
        solution = None if missing else solve(bare, digits=digits, progress=progress)
    except (Unsupported, TooLarge) as error:
        if cycles is not None:
            raise
        unsolved = setter.words(error.problem)
    progress("the simulation")
    simulated = solution and cycles is not None and simulation(setter, derivation, solution, cycles, seed)
    if study.claims and not audited:
        (audited,) = audit_studies([study], seconds, lambda done, total: progress(f"claim {done} of {total}"))
    progress("the proofs and tables")
    glossary = Glossary(setter)
    context: dict[str, object] = {
        "prefix": prefix,
        "title": text(shortened(study.title.strip())),
        "policy": study.policy,
        "objective": {"kind": study.objective.kind, "words": study.objective.words},
        "macros": _macros(prefix, solution, audited),
        "model": model(setter, glossary) | {"about": whole.note(study.about)},
        **_theory(setter, derivation, glossary, seconds),
        "missing": listing([f"${setter.symbol(name)}$" for name in missing]),
        "unsolved": unsolved,
        "example": solution and example(setter, derivation, solution, counts, digits),
        "simulation": simulated,
        "audit": audited and findings(whole, audited, bare),
    }
    context["fingerprint"] = _digest(repr(context))[:12]
    notice = f"{MARK} The next run overwrites any edit.\n"
    return {name: notice + renderer.render(name, context) for name in ("appendix.tex", "main.tex")}
