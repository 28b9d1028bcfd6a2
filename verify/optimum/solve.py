"""The optimum of a study, whatever its decisions and objective."""

from dataclasses import replace

from flint import ctx

from derive.algebra.facts import Facts
from derive.costrate.derivation import Derivation
from derive.errors import StudyError, located
from derive.expressions.steps import Phrase, Step, listed
from derive.model.objectives import Measure
from verify.clock import OutOfTime, tick
from verify.numeric.balls import UNKNOWN, Number
from verify.numeric.reals import bits_for
from verify.optimum.outcome import Outcome, Point, enclosed, solution_of
from verify.optimum.problem import Infeasible, Problem, Within, problem_of
from verify.optimum.solution import Achieved, Solution
from verify.proof.endless import limit_policy
from verify.proof.limits import limit_at
from verify.second_opinion import doubt_about_optimum
from verify.validity import check_laws_at, check_model, for_numbers, require_values


def solve_derivation(derivation: Derivation, digits: int, within: Within | None = None) -> Solution:
    """The optimum at the study's values. If the caller's time runs out, the best policy seen until then."""
    for_numbers(derivation.study)
    solution = _solution(derivation.concrete, digits, within)
    if laws := [f"{name} = {law.example.text}" for name, law in derivation.study.abstract.items()]:
        opening = Step("example", Phrase("The optimum is that of the example, {}", listed(*laws)))
        return replace(solution, steps=(opening, *solution.steps))
    return solution


def _solution(derivation: Derivation, digits: int, within: Within | None) -> Solution:
    study = derivation.study
    bits_for(digits)
    require_values(study, *study.cycle, *study.objective.constraints, *study.bounds)
    check_model(derivation)
    with located(file=study.file):
        try:
            problem = problem_of(derivation, digits, within)
        except Infeasible as broken:
            step = Step("infeasible", Phrase("No value in the domain meets the constraint {}", str(broken)))
            return Solution(
                at=None, objective=Achieved(derivation.measure, None), certified=True, steps=(step,)
            )
        try:
            outcome = _outcome(problem)
            if outcome.best:
                check_laws_at(study, outcome.best.arguments)
            return solution_of(problem, outcome, _cost_rate(problem, outcome.best))
        except OutOfTime:
            return _unfinished(problem)


def checked(derivation: Derivation, solution: Solution, within: Within | None = None) -> Solution:
    """The solution once mpmath has looked at it. If that disagrees, it is not certified, and says why."""
    if solution.at is None or solution.at_edge:
        return solution
    tick("checking with mpmath")
    derivation = derivation.concrete
    narrowed = replace(derivation, study=problem_of(derivation, 10, within).narrowed_study)
    if (doubt := doubt_about_optimum(narrowed, solution)) is None:
        return solution
    steps = (*solution.steps, Step("second opinion", Phrase("{}", doubt.rstrip("."))))
    return replace(
        solution,
        certified=False,
        searched=solution.searched or "as the steps say, but a second evaluation disagrees",
        steps=steps,
    )


def _outcome(problem: Problem) -> Outcome:
    # Each solver loads only when it is needed.
    study = problem.derivation.study
    if len(problem.ranges) > 1 or study.choices[problem.axis.name].count is not None:
        from verify.optimum.joint.solve import solve_joint

        return solve_joint(problem)
    if problem.ranges[problem.axis].integer:
        from verify.optimum.integer.solve import solve_integer

        return solve_integer(problem)
    from verify.optimum.real.solve import solve_real

    return solve_real(problem)


def _cost_rate(problem: Problem, best: Point | None) -> Number:
    """At the optimum of another objective, where it can be had."""
    if best is None or problem.derivation.measure == "cost_rate":
        return UNKNOWN
    try:
        rate: Derivation | None = problem.derivation.of("cost_rate")
        if rate and best.endless and len(problem.ranges) == 1:
            with ctx.workprec(bits := bits_for(problem.digits)):
                exact = limit_at(rate.explicit.rate, problem.axis, Facts(rate.study), problem.values)
                return UNKNOWN if exact is None else problem.evaluator(bits)(exact)
        for decision in best.endless:
            rate = rate and limit_policy(rate, decision)
        if rate is None:
            return UNKNOWN
        return enclosed(
            replace(problem, derivation=rate), problem.calculator(), rate.explicit.rate, **best.arguments
        )
    except StudyError:
        return UNKNOWN


def out_of_time(measure: Measure) -> Solution:
    """What is known when the time runs out before any policy has been looked at."""
    step = Step("time limit", Phrase("The time ran out before any feasible policy was found"))
    objective = Achieved(measure, None)
    return Solution(
        at=None,
        objective=objective,
        certified=False,
        searched="nothing in the time allowed",
        at_edge=True,
        steps=(step,),
    )


def _unfinished(problem: Problem) -> Solution:
    if not problem.seen:
        return out_of_time(problem.derivation.measure)
    point, searched = problem.seen[0]
    step = Step("time limit", Phrase("The time ran out. This is the best policy that had been seen"))
    return solution_of(problem, Outcome(point, (step,), f"{searched}, until the time ran out", at_edge=True))
