"""The `nstar` command. Each command imports what it needs when it runs, so that `--help` is instant."""

import gc
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(
    help="Derive, audit and typeset the mathematics of repair and replacement models.\n\n"
    "Exit codes: 0 fine; 1 a claim fails; 2 bad input; 3 none fails but one is undecided.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a name from 'nstar list'.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Csv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a value; repeatable.")
]
Digits = Annotated[int, typer.Option(help="Significant digits, every one correct.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite files that nstar did not write.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Show every formula as read, and the proofs.")]
Seconds = Annotated[
    float | None, typer.Option("--time-limit", metavar="SECONDS", help="For each claim.  [default: 30]")
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same simulation.")]


@app.command("list")
def list_studies(json: Json = False) -> None:
    """List the bundled studies."""
    import tomllib

    from reports.terminal import console
    from verify.library import bundled

    headers = {name: tomllib.loads(path.read_text(encoding="utf-8")) for name, path in bundled().items()}
    rows = [{"name": name, "policy": h["policy"], "title": h["title"]} for name, h in headers.items()]
    if json:
        console.emit({"studies": rows})
    else:
        console.columns(list(rows[0]), [list(row.values()) for row in rows], left=True)


@app.command()
def new(
    file: Annotated[Path, typer.Argument(help="The study file to write.")],
    start: Annotated[
        str, typer.Option("--from", metavar="NAME", help="The bundled study to copy.")
    ] = "geometric",
    force: Force = False,
    json: Json = False,
) -> None:
    """Start a study file from a bundled one."""
    from derive.errors import StudyError, nearest
    from reports import files
    from reports.terminal import console
    from verify.library import bundled

    known = bundled()
    if start not in known:
        raise StudyError(f"no bundled study is called '{start}'", fix=nearest(start, known))
    files.write_new(file, known[start].read_bytes(), force=force)
    if json:
        console.emit({"studies": [{"name": start, "file": str(file)}], "files": [str(file)]})
    else:
        console.say(f"Wrote {file}. Edit it, then run: nstar derive {file}")


@app.command()
def derive(name: StudyName, settings: Settings = None, json: Json = False) -> None:
    """Derive the cost rate C and the criterion B, and prove B monotone."""
    from derive import derive_study
    from reports import arguments, json_records
    from reports.terminal import console, results
    from verify import monotonicity

    study = arguments.study(name, settings)
    result = derive_study(study), monotonicity(study)
    console.emit(json_records.derivation(*result)) if json else results.derivation(*result)


@app.command()
def solve(name: StudyName, settings: Settings = None, digits: Digits = 10, json: Json = False) -> None:
    """Find the optimal policy, and certify it."""
    import verify
    from reports import arguments, json_records
    from reports.terminal import console, results

    study = arguments.study(name, settings)
    result = verify.solve(study, digits=digits)
    console.emit(json_records.solution(result)) if json else results.solution(study, result)
    results.fewer_digits(json_records.least_digits(result.T, result.cost_rate), digits)


@app.command()
def table(
    name: StudyName,
    n: Annotated[
        str | None, typer.Option("--n", metavar="1..45", help="The values of N.  [default: 1..20]")
    ] = None,
    t: Annotated[
        str | None, typer.Option("--t", metavar="10,20", help="The values of T, or FROM..TO:COUNT.")
    ] = None,
    settings: Settings = None,
    digits: Digits = 10,
    csv: Csv = False,
    json: Json = False,
) -> None:
    """Tabulate C and B."""
    import verify
    from reports import arguments, json_records
    from reports.terminal import console, results

    study = arguments.study(name, settings)
    counts = arguments.counts("1..20" if n is None and "N" in study.policy else n)
    rows = verify.table(study, n=counts, t=arguments.reals(t), digits=digits).rows
    console.emit({"rows": [json_records.table_row(row) for row in rows]}) if json else results.table(
        rows, csv
    )
    results.fewer_digits(
        json_records.least_digits(*(row.C for row in rows), *(row.B for row in rows)), digits
    )


@app.command()
def sweep(
    name: StudyName,
    vary: Annotated[
        list[str], typer.Option(metavar="R=4000..9000:11", help="FROM..TO:COUNT or a list; once or twice.")
    ],
    settings: Settings = None,
    digits: Digits = 10,
    csv: Csv = False,
    json: Json = False,
) -> None:
    """Find the optimum as one or two parameters vary."""
    import verify
    from reports import arguments, json_records
    from reports.terminal import console, results

    rows = verify.sweep(arguments.study(name, settings), arguments.variations(vary), digits=digits)
    console.emit({"rows": [json_records.sweep_row(row) for row in rows]}) if json else results.sweep(
        rows, csv
    )
    reals = (value for row in rows for value in (row.solution.T, row.solution.cost_rate))
    results.fewer_digits(json_records.least_digits(*reals), digits)


@app.command()
def simulate(
    name: StudyName,
    n: Annotated[int | None, typer.Option("--n", help="The value of N.")] = None,
    t: Annotated[str | None, typer.Option("--t", help="The value of T.")] = None,
    cycles: Annotated[int, typer.Option(help="How many cycles to draw.")] = 100_000,
    seed: Seed = 0,
    settings: Settings = None,
    digits: Digits = 10,
    json: Json = False,
) -> None:
    """Check the derived cost rate against simulated cycles."""
    from rich.console import Console
    from rich.progress import Progress

    import verify
    from reports import arguments, json_records
    from reports.terminal import console, results

    study = arguments.study(name, settings)
    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("Simulating", total=cycles)
        result = verify.simulate(
            study,
            n=n,
            t=t,
            cycles=cycles,
            seed=seed,
            digits=digits,
            progress=lambda done: bar.update(task, completed=done),
        )
    console.emit(json_records.simulation(result)) if json else results.simulation(study, result)


@app.command()
def audit(
    names: Annotated[
        list[str], typer.Argument(metavar="STUDY...", help="Study files, or names from 'nstar list'.")
    ],
    settings: Settings = None,
    seconds: Seconds = None,
    verbose: Verbose = False,
    json: Json = False,
) -> None:
    """Check each claim of one or more studies."""
    from derive.size_limits import SECONDS
    from reports import arguments, json_records
    from reports.terminal import console, verdicts
    from verify.auditing.run import audit_studies

    studies = [arguments.study(name, settings) for name in names]
    results = audit_studies(studies, SECONDS if seconds is None else seconds)
    console.emit(json_records.audits(results)) if json else verdicts.audits(results, verbose=verbose)
    raise typer.Exit(verdicts.exit_code([claim for result in results for claim in result.claims]))


@app.command()
def report(
    name: StudyName,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    pdf: Annotated[bool, typer.Option("--pdf", help="Also compile main.pdf; needs pdflatex.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Write nothing; exit 1 if a file is stale.")] = False,
    force: Force = False,
    templates: Annotated[Path | None, typer.Option(metavar="DIR", help="Templates to use first.")] = None,
    prefix: Annotated[str | None, typer.Option(help="For labels and macros.  [default: STUDY]")] = None,
    simulate: Annotated[int | None, typer.Option(metavar="CYCLES", help="Add a simulation check.")] = None,
    seed: Seed = 0,
    settings: Settings = None,
    digits: Digits = 10,
    n: Annotated[str | None, typer.Option("--n", metavar="1..45", help="The table's values of N.")] = None,
    seconds: Seconds = None,
    json: Json = False,
) -> None:
    """Write a LaTeX appendix: the derivation, the optimum and the audit."""
    import reports
    from reports import arguments
    from reports.terminal import console

    result = reports.report(
        arguments.study(name, settings),
        output,
        pdf=pdf,
        check=check,
        force=force,
        templates=templates,
        prefix=prefix,
        simulate=simulate,
        seed=seed,
        digits=digits,
        n=arguments.counts(n),
        seconds=seconds,
    )
    if json:
        console.emit({"files": list(map(str, result.files)), "stale": list(map(str, result.stale))})
    else:
        for file in result.files:
            state = "Wrote" if not check else "Stale or missing:" if file in result.stale else "Up to date:"
            console.say(f"{state} {file}")
    raise typer.Exit(1 if result.stale else 0)


@app.command()
def scan(
    paper: Annotated[Path, typer.Argument(metavar="PAPER", help="A manuscript: a .tex or .md file.")],
    draft: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a study with what was found.")
    ] = None,
    force: Force = False,
    seconds: Seconds = None,
    verbose: Verbose = False,
    json: Json = False,
) -> None:
    """Check a manuscript's algebra, with no study file."""
    import verify
    from derive.size_limits import SECONDS
    from reports.terminal import console, scanning

    if draft:
        scanning.check_draft(draft, paper, force=force)
    result = verify.scan(paper, seconds=SECONDS if seconds is None else seconds, draft=bool(draft))
    written = scanning.write_draft(draft, result, force=force) if draft else []
    if json:
        console.emit(scanning.record(result) | {"files": written})
    else:
        scanning.terminal(result, written, verbose=verbose)
    raise typer.Exit(scanning.exit_code(result))


def main() -> None:
    # SymPy makes many small objects and few cycles, and its own cache is small for long formulas.
    gc.set_threshold(200_000)
    os.environ.setdefault("SYMPY_CACHE_SIZE", "20000")
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        _run()
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        # What is still buffered cannot be written either, and Python would try again on its way out.
        sys.stdout = sys.stderr
        if isinstance(error, BrokenPipeError):
            sys.exit(141)
        _refuse(error.strerror or error)
    except Exception as error:
        from derive.errors import StudyError

        if not isinstance(error, StudyError):
            raise
        _refuse(error)


def _run() -> None:
    if sys.stdout is None:
        _refuse("standard output is closed")
    try:
        app()
    except SystemExit as stop:
        if isinstance(stop.__context__, BrokenPipeError):  # Typer exits 1, which here says that a claim fails
            raise stop.__context__ from None
        sys.stdout.flush()
        raise


def _refuse(problem: object) -> None:
    from reports.terminal.console import complain

    complain(f"nstar: {problem}")
    sys.exit(2)
