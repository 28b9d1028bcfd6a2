"""Jinja, with delimiters that LaTeX does not use: `<< value >>`, `<% statement %>` and `<# comment #>`.

Templates run in a sandbox and get nothing but finished LaTeX, numbers and truth values.
"""

import re
import textwrap
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from traceback import extract_tb

from jinja2 import (
    FunctionLoader,
    StrictUndefined,
    TemplateError,
    TemplateNotFound,
    TemplateSyntaxError,
    UndefinedError,
)
from jinja2.sandbox import ImmutableSandboxedEnvironment

from derive.characters.decoding import read_text
from derive.errors import StudyError, located
from reports.appendix.typeset.displays import punctuated

SUFFIX = ".j2"
_RUNTIME = (ArithmeticError, AttributeError, LookupError, MemoryError, RuntimeError, TypeError, ValueError)
_OUTDATED = (UndefinedError, TypeError)
_FOLDER = Path(str(files("reports.appendix") / "templates"))
_AFRESH = f"If one of your templates is from an earlier release, copy it afresh from {_FOLDER}"


def _templates(overrides: Path | None) -> dict[str, Path]:
    own = {path.name: path for path in _FOLDER.glob(f"*{SUFFIX}")}
    if overrides is None:
        return own
    given = {path.name: path for path in overrides.glob(f"*{SUFFIX}")} if overrides.is_dir() else {}
    if not given.keys() & own.keys():
        raise StudyError(
            f"{overrides} is not a folder with a template in it",
            fix=f"Copy any of {', '.join(sorted(own))} into it from {_FOLDER}",
        )
    return own | given


def _wrapped(line: str) -> str:
    """A long line of source broken into several: TeX limits their length, and so does a reader of diffs."""
    if len(line) <= 120 or re.search(r"(?<!\\)%", line):
        return line
    rows = textwrap.wrap(line, 110, break_long_words=False, break_on_hyphens=False)
    return "\n".join(re.sub(r"(.{200,}?\\allowbreak(?![A-Za-z]))", "\\1%\n", row) for row in rows)


class Templates:
    """The bundled templates, and those in a user's folder that take their place."""

    def __init__(self, overrides: Path | None) -> None:
        self.paths = _templates(overrides)
        self.environment = ImmutableSandboxedEnvironment(
            *("<%", "%>", "<<", ">>", "<#", "#>"),
            loader=FunctionLoader(self._source),
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
        )

    def _source(self, name: str) -> tuple[str, str, None]:
        if name not in self.paths:
            raise TemplateNotFound(name, f"there is no template '{name}'")
        return read_text(self.paths[name]), str(self.paths[name]), None

    def documents(self, context: Mapping[str, object]) -> dict[str, str]:
        """The text of appendix.tex and of main.tex."""
        appendix = self.render("review.tex" if context["only"] == "review" else "appendix.tex", context)
        if not re.search(r"def\\nstareither", appendix):  # a user's own frame, but the formulas need these
            appendix = self.render("layout.tex", context) + appendix
        return {"appendix.tex": appendix, "main.tex": self.render("main.tex", context)}

    def render(self, name: str, context: Mapping[str, object]) -> str:
        """The text of one template. A fault in it is reported with its file and line."""
        try:
            document = self.environment.get_template(name + SUFFIX).render(context)
        except TemplateSyntaxError as error:
            with located(file=error.filename or name, key=f"line {error.lineno}"):
                raise StudyError(f"bad template: {error.message}") from None
        except (TemplateError, *_RUNTIME) as error:
            frames = [frame for frame in extract_tb(error.__traceback__) if frame.filename.endswith(SUFFIX)]
            file, key = (frames[-1].filename, f"line {frames[-1].lineno}") if frames else (name + SUFFIX, "")
            with located(file=file, key=key):
                raise StudyError(
                    f"bad template: {error}", fix=_AFRESH * isinstance(error, _OUTDATED)
                ) from None
        document = re.sub(r"\n\n(\\begin\{equation)", r"\n\1", punctuated(document))
        return "\n".join(map(_wrapped, re.sub(r"\n{3,}", "\n\n", document).split("\n")))
