"""The arguments and flags that several commands share."""

from typing import Annotated

import typer

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a name from 'nstar list'.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Csv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a value; repeatable.")
]
Within = Annotated[
    list[str] | None,
    typer.Option("--within", metavar="N=1..20", help="Narrow the domain of a decision; repeatable."),
]
Digits = Annotated[int, typer.Option(help="Significant digits, every one correct.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite files that nstar did not write.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Show every formula as read, and the proofs.")]
SecondsEach = Annotated[
    float | None, typer.Option("--time-limit", metavar="SECONDS", help="For each claim.  [default: 30]")
]
Seconds = Annotated[
    float | None, typer.Option("--time-limit", metavar="SECONDS", help="Stop then, and report what there is.")
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same simulation.")]
