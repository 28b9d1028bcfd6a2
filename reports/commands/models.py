"""The commands that work on a study's model."""

from typing import Annotated

import typer

from reports.commands.options import Csv, Digits, Json, Seconds, Seed, Settings, StudyName, Within


def derive(
    name: StudyName,
    settings: Settings = None,
    seconds: Seconds = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Add every rule, expansion and proof.")
    ] = False,
    json: Json = False,
) -> None:
    """Derive the objective and each decision's criterion B, and prove B monotone."""
    from reports import json_records
    from reports.commands import arguments
    from reports.derived import derived
    from reports.terminal import console, progress

    study = arguments.study(name, settings)
    with progress.shown("Deriving") as line:
        result = derived(study, seconds, line.say, theorems=not json)
    if json:
        console.emit(json_records.derivation(result))
    else:
        from reports.terminal import derivations

        derivations.derivation(result, verbose=verbose)


def solve(
    name: StudyName,
    within: Within = None,
    settings: Settings = None,
    digits: Digits = 10,
    seconds: Seconds = None,
    json: Json = False,
) -> None:
    """Find the optimal policy, and certify it."""
    import verify
    from reports import json_records
    from reports.commands import arguments
    from reports.terminal import console, progress, results

    study, ranges = arguments.study(name, settings), arguments.ranges(within)
    with progress.shown("Solving") as line:
        result = verify.solve(study, digits=digits, within=ranges, seconds=seconds, progress=line.say)
    console.emit(json_records.solution(result)) if json else results.solution(study, result, ranges)
    results.fewer_digits(json_records.digits_of(result), digits)


def table(
    name: StudyName,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="Z=5,6",
            help="A decision's values: a list, FROM..TO, or FROM..TO:COUNT; or one vector. Repeatable. "
            "An integer decision takes its first 20 by default.",
        ),
    ] = None,
    n: Annotated[str | None, typer.Option("--n", metavar="1..45", help="The same as --at N=1..45.")] = None,
    t: Annotated[str | None, typer.Option("--t", metavar="10,20", help="The same as --at T=10,20.")] = None,
    settings: Settings = None,
    digits: Digits = 10,
    seconds: Seconds = None,
    csv: Csv = False,
    json: Json = False,
) -> None:
    """Tabulate the objective and B."""
    import verify
    from reports import json_records
    from reports.commands import arguments
    from reports.figures import least_digits
    from reports.terminal import console, grids, progress, results

    study = arguments.study(name, settings)
    policies = arguments.table_policies(study, at, n, t)
    with progress.shown("Tabulating") as line:
        result = verify.table(study, at=policies, digits=digits, seconds=seconds, progress=line.say)
    console.emit(json_records.table(study, result)) if json else grids.table(study, result, csv)
    results.fewer_digits(least_digits(*((row.C, row.B, row.value) for row in result.rows)), digits)
    results.cut_short(result.complete, len(result.rows))


def sweep(
    name: StudyName,
    vary: Annotated[
        list[str], typer.Option(metavar="R=4000..9000:11", help="FROM..TO:COUNT or a list; once or twice.")
    ],
    within: Within = None,
    settings: Settings = None,
    digits: Digits = 10,
    seconds: Seconds = None,
    csv: Csv = False,
    json: Json = False,
) -> None:
    """Find the optimum as one or two parameters vary."""
    import verify
    from reports import json_records
    from reports.commands import arguments
    from reports.terminal import console, grids, progress, results

    study, values, ranges = (
        arguments.study(name, settings),
        arguments.variations(vary),
        arguments.ranges(within),
    )
    with progress.shown("Sweeping") as line:
        rows = verify.sweep(study, values, digits=digits, within=ranges, seconds=seconds, progress=line.say)
    console.emit(json_records.sweep(rows)) if json else grids.sweep(study, list(values), rows, csv)
    known = (json_records.digits_of(row.solution) for row in rows)
    results.fewer_digits(min((count for count in known if count is not None), default=None), digits)
    results.cut_short(rows.complete, len(rows))


def simulate(
    name: StudyName,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="Z=5", help="A decision's value, or a vector as x=3,2,1. Repeatable."),
    ] = None,
    n: Annotated[int | None, typer.Option("--n", help="The value of N.")] = None,
    t: Annotated[str | None, typer.Option("--t", help="The value of T.")] = None,
    cycles: Annotated[int, typer.Option(help="How many cycles to draw.")] = 100_000,
    seed: Seed = 0,
    settings: Settings = None,
    digits: Digits = 10,
    seconds: Seconds = None,
    json: Json = False,
) -> None:
    """Check the derived objective against simulated cycles."""
    import verify
    from reports import json_records
    from reports.commands import arguments
    from reports.terminal import console, progress, results

    study = arguments.study(name, settings)
    policy = arguments.one_policy(study, at, n, t)
    with progress.shown("Simulating") as line:
        result = verify.simulate(
            study,
            at=policy,
            cycles=cycles,
            seed=seed,
            digits=digits,
            seconds=seconds,
            progress=lambda done: line.count(done, cycles),
        )
    console.emit(json_records.simulation(study, result)) if json else results.simulation(study, result)
