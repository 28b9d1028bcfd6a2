"""What nstar makes of a generated claim or model, held against the truth."""

import logging
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from time import process_time

import sympy as sp
from mpmath import mp
from properties import facts
from support.faults import Collector

from derive.errors import StudyError
from derive.expressions.parser import read_statement
from derive.loading.studyfile import study_from_text
from derive.model.study import Claim
from verify import solve
from verify.auditing.check import Checker, check_claim
from verify.workers import run_limited

COLUMNS = ("right", "undecided", "false", "wrong digits", "caught", "disagreement", "error")
"""A `caught` result was false, and only a witness or the second opinion kept it from being reported. Any
other `disagreement` is a wrong digit that it caught, or its own mistake. An `error` is an internal one."""
FAULTS = COLUMNS[2:]


@dataclass(frozen=True)
class Score:
    column: str
    note: str = ""
    confirmed: bool = False
    """Whether the second opinion had an opinion, and agreed."""
    seconds: float = 0.0


@contextmanager
def opinions():
    """Collects the second opinions and internal errors that are logged meanwhile."""
    log, collector = logging.getLogger("nstar"), Collector(logging.DEBUG)
    level = log.level
    log.addHandler(collector)
    log.setLevel(logging.DEBUG)
    try:
        yield collector.records
    finally:
        log.removeHandler(collector)
        log.setLevel(level)


def has_right_digits(printed, value):
    """Whether the value rounds to the printed number. The oracle is allowed an error of its own."""
    if not printed.digits:
        return abs(value) < mp.mpf(10) ** printed.bound
    number = mp.mpf(printed.text)
    unit = (
        mp.mpf(10) ** (mp.floor(mp.log10(abs(number) * (1 + mp.mpf(10) ** -25))) + 1 - printed.digits)
        if number
        else 0
    )
    return abs(number - value) <= unit / 2 + abs(value) * 1e-15


def scored(judge):
    """Run a judge, which returns a column, a note, and whether a disagreement on each subject is deserved."""
    start = process_time()
    with opinions() as records, mp.workdps(30):
        column, note, deserved = judge()
    answers = [record for record in records if hasattr(record, "opinion")]
    for record in (record for record in records if record.levelno >= logging.ERROR):
        if column not in ("false", "wrong digits"):
            column = (
                "error" if record not in answers else "caught" if deserved(record.subject) else "disagreement"
            )
        note = f"{note}; {logging.Formatter().format(record)}"
    confirmed = column == "right" and any(record.opinion.answer == "agrees" for record in answers)
    return Score(column, note, confirmed, process_time() - start)


def task(score, case):
    yield score(case)


def score_all(score, cases, seconds, workers=None):
    """The scores, from worker processes. A case that outlasts its seconds is undecided, as in an audit."""
    scores = []
    for outcome in run_limited([partial(task, score, case) for case in cases], seconds, workers):
        late = outcome.stopped.startswith("time limit")
        scores.append(
            outcome.result or Score("undecided" if late else "error", outcome.stopped, seconds=seconds * late)
        )
    return scores


def score_claim(case):
    def judge():
        study = facts.study(case.study)
        claim = Claim(
            "generated",
            read_statement(case.says, study.scope),
            where=read_statement(case.where, study.scope) if case.where else None,
            at_example=case.given is not None,
            given={sp.Symbol(name): sp.Rational(value) for name, value in case.given or ()},
        )

        def deserved(subject):
            return subject == ("the witness" if case.true else "the proof")

        try:
            if case.unguarded and not case.true and Checker(study, claim).by_lemmas(claim.statement):
                return "caught", "proved by the methods for lemmas", deserved
            finding = check_claim(study, claim)
        except StudyError as error:
            return "undecided", f"refused: {error.problem}", deserved
        computed = [row.computed for row in finding.rows if row.computed and case.figure is not None]
        if not all(has_right_digits(number, case.figure) for number in computed):
            return "wrong digits", f"{computed[0]}, not {case.figure}", deserved
        if finding.verdict == "undecided":
            return "undecided", finding.reason, deserved
        right = (finding.verdict == "holds") == case.true
        return "right" if right else "false", f"{finding.verdict} {finding.witness or ''}", deserved

    return scored(judge)


def score_model(case):
    text, optimum = case

    def judge():
        try:
            solution = solve(study_from_text(text))
        except StudyError as error:
            right = optimum.at is None and "feasible" in error.problem
            return "right" if right else "undecided", f"refused: {error.problem}", lambda _: False
        column = compared(solution, optimum)
        note = f"{solution.at}, {solution.objective}, ties {solution.ties}; expected {optimum}"
        if column == "right" and not solution.certified:
            return "undecided", f"not certified: {solution.searched}", lambda _: False
        flagged = solution.at_edge or any(step.rule == "second opinion" for step in solution.steps)
        return (
            "undecided" if flagged and not solution.certified else column,
            note,
            lambda _: column != "right",
        )

    return scored(judge)


def compared(solution, optimum):
    if solution.at is None or optimum.at is None:
        return "right" if solution.at == optimum.at else "false"
    numbers = [(solution.objective.value, optimum.value)] if solution.objective.value else []
    for name, best in optimum.at.items():
        found = solution.at[name]
        if isinstance(best, int | str) or isinstance(found, int | str):
            if found != best:
                return "false"
        elif found.digits and abs(found.mpf / best - 1) > max(1e-3, 10.0 ** (1 - found.digits)):
            return "false"
        else:
            numbers.append((found, best))
    if solution.certified and tuple(solution.ties) != optimum.ties:
        return "false"
    return "right" if all(has_right_digits(*pair) for pair in numbers) else "wrong digits"
