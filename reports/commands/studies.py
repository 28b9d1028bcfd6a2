"""The commands that list and copy the bundled studies."""

from pathlib import Path
from typing import Annotated

import typer

from reports.commands.options import Force, Json


def list_studies(json: Json = False) -> None:
    """List the bundled studies, by family."""
    import tomllib

    from reports.terminal import console
    from verify.library import bundled

    rows = []
    for name, path in bundled().items():
        header = tomllib.loads(path.read_text(encoding="utf-8"))  # loading every study would take seconds
        policy = header.get("policy") or ",".join(header["decisions"])
        rows.append(
            {"name": name, "policy": policy, "title": header["title"], "family": header.get("family")}
        )
    if json:
        console.emit({"studies": rows})
    else:
        groups: dict[str, list[list[str]]] = {}
        for row in rows:
            groups.setdefault(row["family"] or "Other", []).append([row["name"], row["policy"], row["title"]])
        console.grouped_columns(["name", "policy", "title"], groups)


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
