"""Optima and simulations, for a reader at a terminal; and the pieces that other outputs share."""

from collections.abc import Iterable, Mapping, Sequence

from sympy import Expr

from derive.expressions.plain_printer import plain
from derive.expressions.steps import Step
from derive.model.objectives import WORDS
from derive.model.study import Study
from reports.figures import estimate, known, readable
from reports.policies import is_a_limit, open_ends
from reports.terminal.console import columns, complain, heading, say
from verify.numeric.reals import decimal
from verify.optimum.solution import INFINITE, Optimum, Policy, Solution
from verify.simulation import Simulation
from verify.witness.search import Witness


def title(study: Study) -> None:
    say(study.title, bold=True)


def problem(study: Study) -> None:
    """Print the objective and the constraints, unless it is the cost rate with none."""
    objective = study.objective
    if objective.kind != "cost_rate" or objective.constraints:
        aim = f"{'Maximise' if objective.maximised else 'Minimise'} the {objective.words}"
        discount = objective.discount if objective.kind == "discounted_cost" else None
        rate = "" if discount is None else f" at the rate {plain(discount)}"
        limits = " and ".join(plain(link, as_written=True) for link in objective.constraints)
        say(f"{aim}{rate}{limits and ', subject to '}{limits}.", hang=2)


def steps(argument: Iterable[Step], indent: int = 2) -> None:
    for step in argument:
        say(str(step), indent=indent, hang=4)


def exactly(value: Expr) -> str:
    """A rational number as a decimal if it has a short one: 0.85, but 1/3."""
    return decimal(value) if 10**12 % value.q == 0 else str(value)


def witness(found: Witness, indent: int = 2) -> None:
    """Print the values at which a statement is false, and its two sides there."""
    values = ", ".join(f"{name}={exactly(value)}" for name, value in found.values.items())
    for name, law in found.laws.items():
        say(f"with {law.text} for the law of {name}", indent=indent, hang=3)
    if values:
        say(f"at {values}", indent=indent, hang=3)
    say(
        f"the left side is {found.left}, the right side {found.right}",
        indent=indent,
        hang=3,
    )
    if found.residual is not None:
        say(f"left - right = {plain(found.residual)}", indent=indent, hang=3)


def fewer_digits(right: int | None, wanted: int) -> None:
    """Warn if a value has fewer digits than were asked for."""
    if right is not None and right < wanted:
        complain(f"note: some values are known to only {right} of {wanted} digits, and no more are shown")


def cut_short(complete: bool, rows: int) -> None:
    """Warn if the time limit came before the last row."""
    if not complete:
        complain(f"note: the time limit came after {rows} row{'s' * (rows != 1)}; the rest are missing")


def _policy(at: Policy) -> str:
    return ", ".join(f"{name} = {readable(value)}" for name, value in at.items())


def solution(study: Study, result: Solution, within: Mapping[str, str]) -> None:
    """Print the optimum with what binds it, the other local optima, and the argument."""
    title(study)
    problem(study)
    say()
    scope = " and ".join(f"{name}={span}" for name, span in within.items())
    if result.at_edge:
        _unfinished(study, result)
    elif result.at is None:
        among = f" within {scope}" * bool(scope)
        outcome = "meets" if result.certified else "was found that meets"
        say(f"No policy{among} {outcome} the constraints.", bold=True)
    else:
        _optimum(study, result, result.at)
    if not result.certified:
        say(f"not certified: searched {result.searched}", colour="yellow", hang=4)
    elif result.at is not None:
        say(
            f"certified: the optimum is proved to be global{f' within {scope}' * bool(scope)}", colour="green"
        )
    _listed("Local optima besides", study, result.local_optima)
    if result.steps:
        heading("Why")
        steps(result.steps)
    reals, counts = (
        ", ".join(n for n, c in study.choices.items() if c.integer == kind) for kind in (False, True)
    )
    _listed(f"The best {reals} found for each {counts}", study, result.by_N)


def _unfinished(study: Study, result: Solution) -> None:
    say("The search did not finish, so no optimum is known.", bold=True)
    if result.at:
        value = known(result.objective.value)
        there = f", with {study.objective.words} {value}" if value else ""
        say(f"The best policy that it saw is {_policy(result.at)}{there}.", hang=4)


def _optimum(study: Study, result: Solution, at: Policy) -> None:
    if all(value == INFINITE for value in at.values()):
        say("There is no finite optimum." if result.certified else "No finite optimum was found.", bold=True)
    for name in sorted(at, key=lambda name: not study.choices[name].integer):
        say(f"{name}* = {readable(at[name])}", bold=True, hang=4)
    for kind, value in {result.objective.kind: result.objective.value, "cost_rate": result.cost_rate}.items():
        is_objective, shown = kind == result.objective.kind, readable(value)
        if shown:
            say(f"{WORDS[kind]} = {shown}{' (its limit)' * is_a_limit(study, result)}", bold=is_objective)
        elif is_objective:
            say(f"{WORDS[kind]} = not known", bold=True)
    if result.ties:
        count = next(name for name, choice in study.choices.items() if choice.integer)
        say(f"exactly as good: {count} = {', '.join(map(str, result.ties))}", hang=4)
    approached = open_ends(study, result)
    for label in result.binding:
        say(
            f"binding: {label}{' (approached, but not reached)' * (label in approached)}",
            hang=4,
            colour="yellow",
        )


def _listed(words: str, study: Study, optima: Sequence[Optimum]) -> None:
    if optima:
        heading(words)
        names = sorted(study.choices, key=lambda name: not study.choices[name].integer)
        rows = [
            [*(readable(each.at[name]) for name in names), readable(each.value) or "unknown"]
            for each in optima
        ]
        columns([*names, study.objective.words], rows, indent=2)


def simulation(study: Study, result: Simulation) -> None:
    """Print the simulated objective and cost rate beside the derived ones."""
    title(study)
    say()
    objective = result.objective
    measures = {objective.kind: (objective.value, objective.standard_error, objective.derived)}
    measures["cost_rate"] = result.cost_rate, result.standard_error, result.derived
    for kind, (simulated, standard_error, derived) in measures.items():
        value, error, gap = estimate(simulated, standard_error, derived)
        indent = 2 * (len(measures) > 1)
        if indent:
            say(WORDS[kind], bold=True)
        say(f"simulated  {value} ± {error}  ({result.cycles:,} cycles, seed {result.seed})", indent=indent)
        if derived:
            say(
                f"derived    {readable(derived)}" + f"  ({gap} standard errors away)" * bool(gap),
                indent=indent,
            )
    for note in result.notes:
        say(note, hang=2)
