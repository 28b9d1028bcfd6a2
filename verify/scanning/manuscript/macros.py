"""An author's own commands, expanded within bounds. Every line of the text keeps its number."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib.resources import files

from derive import size_limits
from verify.latex import vocabulary
from verify.latex.lexer import COMMAND, LONGEST_GROUP, SPACE, Lexer
from verify.scanning.manuscript.definitions import DEFINERS, FALSE, NO_VALUE, TRUE, Macro, Parameter

_USES = 200_000
_KEPT = vocabulary.commands(
    "begin end [ ] ( ) \\ { } , ; ! left right middle frac sum prod int lim sqrt text mathrm mathbf mathbb "
    "mathcal bm boldsymbol operatorname label tag ref eqref cite item caption footnote part chapter section "
    "subsection subsubsection paragraph input include subfile usepackage quad qquad"
)
"""Commands that a style redefines only to change how they look."""
_INTERNAL = re.compile(r"@|\\(?:[hv]box|setbox|mathpalette|ooalign|mathchar|mathaccent|kern|mkern)")
_ENDS_IN_COMMAND = re.compile(r"\\[A-Za-z@]+\Z")
_ENVIRONMENT = re.compile(r" ?(\{[A-Za-z]{1,30}\*?\})")
_IN_MATH_MODE = re.compile(
    r"\\ifmmode(?![A-Za-z])(.{0,500}?)(?:\\else(?![A-Za-z]).{0,500}?)?\\fi(?![A-Za-z])"
)
_IF_EMPTY = re.compile(
    r"\\if(?:x ?(\\relax|\\empty|\\\\|&) ?(#[1-9]) ?\1|\\relax\\detokenize\{(#[1-9])\}\\relax)"
    r"(.{0,500}?)(?:\\else(?![A-Za-z])(.{0,500}?))?\\fi(?![A-Za-z])"
)
_IF_THEN_EMPTY = re.compile(r"\\ifthenelse ?\{ ?\\(?:isempty\{(#[1-9])\}|equal\{(#[1-9])\}\{\}) ?\}")
_PROGRAM = re.compile(
    r"\\(?:if(?:@|(?:x|dim|num|case|[hv]mode)(?![A-Za-z]))|penalty|csname(?! ?[A-Za-z]*#[1-9])|futurelet)"
)
"""What only TeX can run. A command that needs it is left as it stands."""
_BUILT_NAME = re.compile(
    r"\\csname ?([A-Za-z]{1,40}) ?\\endcsname|\\(?:csg?def|@namedef) ?\{([A-Za-z]{1,40})\}"
)
_TESTS: dict[str, Callable[[str], bool]] = {
    r"\IfNoValue": lambda argument: argument == NO_VALUE,
    r"\IfValue": lambda argument: argument != NO_VALUE,
    r"\IfBoolean": lambda argument: argument == TRUE,
    r"\IfBlank": lambda argument: not argument,
}
_CONDITIONALS = {name + ends: (test, ends) for name, test in _TESTS.items() for ends in ("TF", "T", "F")}
_CONDITIONALS |= dict.fromkeys((r"\ifblank", r"\ifstrempty"), _CONDITIONALS[r"\IfBlankTF"])

Handler = Callable[[Lexer], str]
"""Takes a command's arguments, and returns what is to stand in its place."""
_Input = tuple[Lexer, frozenset[str]]
"""A text that is being expanded, and the commands within whose expansion it stands."""


@cache
def usual_packages() -> dict[str, str]:
    """Return the definitions that stand for each package whose commands the reader needs."""
    text = files("verify.scanning.manuscript").joinpath("packages.tex").read_text(encoding="utf-8")
    _, *parts = re.split(r"^%% (.*)$", text, flags=re.MULTILINE)
    return {name: body for names, body in zip(parts[::2], parts[1::2], strict=True) for name in names.split()}


class Expander:
    r"""Takes the definitions out of texts, and replaces each use of a command by what it stands for.

    A command stays as it is within its own expansion, as a \Pr built on the old \Pr must.

    >>> Expander({}).expanded(r"\def\p{\q}\newcommand\q[2][x]{#2(#1)}\p f + \q[y]{\alpha}")
    'f(x) + \\alpha(y)'
    """

    def __init__(self, handlers: Mapping[str, Handler]) -> None:
        self.handlers = handlers
        self.macros: dict[str, Macro] = {}
        self.uses = self.size = self.depth = 0

    def expanded(self, text: str, trail: frozenset[str] = frozenset(), outer: Sequence[_Input] = ()) -> str:
        """Return the text expanded. A command at its end takes its arguments from the `outer` texts."""
        self.depth += 1
        size_limits.within(self.depth, size_limits.NESTING, "levels of commands within commands")
        lexer, out, done = Lexer(text), [], 0
        inputs = (*outer, (lexer, trail))
        while match := COMMAND.search(text, lexer.at):
            lexer.at = match.end()
            new = self._replacement(match[0], inputs)
            if new is None:
                lexer.at = match.end()
                continue
            out += [text[done : match.start()], _on_lines(new, text.count("\n", match.start(), lexer.at))]
            done = lexer.at
        self.depth -= 1
        return _joined([*out, text[done:]])

    def _replacement(self, name: str, inputs: Sequence[_Input]) -> str | None:
        """Take the rest of the command, and return what it stands for; None if it is to stay."""
        lexer, trail = inputs[-1]
        if name in (r"\begin", r"\end") and (environment := lexer.take(_ENVIRONMENT)):
            name += environment[1]
        if name in self.macros:
            return None if name in trail else self._use(name, inputs)
        if name in self.handlers:
            return self.handlers[name](lexer)
        if name in DEFINERS:
            return self._define(name, lexer)
        if name == r"\@ifstar":
            starred, plain = lexer.argument() or "", lexer.argument() or ""
            return self.expanded(starred if _next_input(inputs)[0].skip("*") else plain, trail, inputs)
        if name == r"\@ifnextchar":
            mark, met, missed = (lexer.argument() or "" for _ in range(3))
            following = _next_input(inputs)[0]
            is_met = Lexer(following.text, following.at).skip(mark.strip().replace(r"\bgroup", "{"))
            return self.expanded(met if is_met else missed, trail, inputs)
        if name in (r"\ifcsundef", r"\@ifundefined"):
            command, new, old = (lexer.argument() or "" for _ in range(3))
            return self.expanded(old if f"\\{command}" in self.macros else new, trail, inputs)
        if name == r"\forcsvlist":
            command, items = lexer.argument() or "", lexer.argument() or ""
            self._spend(len(command) * items.count(","))
            return self.expanded("".join(f"{command}{{{item.strip()}}}" for item in items.split(",")), trail)
        if name == r"\mathchoice":
            displayed, *_ = (lexer.argument() or "" for _ in range(4))
            self._spend(LONGEST_GROUP * (not displayed))
            return self.expanded(displayed, trail, inputs)
        if name in _CONDITIONALS:
            test, ends = _CONDITIONALS[name]
            chosen = "T" if test((lexer.argument() or "").strip()) else "F"
            branches = {end: lexer.argument() or "" for end in ends}
            self._spend(LONGEST_GROUP * lexer.skip("{") if not any(branches.values()) else 0)
            return self.expanded(branches.get(chosen, ""), trail, inputs)
        return None

    def _spend(self, characters: int) -> None:
        self.uses, self.size = self.uses + 1, self.size + characters
        size_limits.within(self.uses, _USES, "uses of the manuscript's own commands")
        size_limits.within(self.size, 2 * size_limits.FILE_BYTES, "characters in the expanded commands")

    def _define(self, definer: str, lexer: Lexer) -> str:
        start = lexer.at
        defined = DEFINERS[definer](lexer)
        self._spend(lexer.at - start if defined else LONGEST_GROUP * Lexer(lexer.text, lexer.at).skip("{"))
        for name, macro in defined.items():
            is_known = vocabulary.is_known(name)
            if "provide" in definer.lower() and (is_known or name in self.macros):
                continue
            body = _with_known_tests(macro.body)
            if body in (r"\relax", r"\undefined") or _PROGRAM.search(body):
                self.macros.pop(name, None)
            elif definer in (r"\let", r"\NewCommandCopy", r"\LetLtxMacro") and macro.body in self.macros:
                self.macros[name] = self.macros[macro.body]
            elif name not in _KEPT and not (is_known and _INTERNAL.search(macro.body)):
                self.macros[name] = Macro(body, macro.parameters, macro.prefix)
        return ""

    def _argument(self, parameter: Parameter, inputs: Sequence[_Input]) -> str | None:
        lexer, trail = _next_input(inputs)
        if parameter.kind == "flag":
            return TRUE if lexer.skip(parameter.opening) else FALSE
        start = lexer.at
        if parameter.kind == "between":
            found = lexer.between(parameter.opening, parameter.closing)
        else:
            is_left_out = parameter.kind == "group" and not Lexer(lexer.text, start).skip("{")
            found = None if is_left_out else lexer.argument()
            if found is None and parameter.kind == "needed" and Lexer(lexer.text, start).skip("}"):
                return ""  # the end of another command's argument, as in \frac{\d}{\d t}
        if found is None:
            self._spend(LONGEST_GROUP * (parameter.default is None))
            return parameter.default
        self._spend(lexer.at - start)
        return self.expanded(found, trail) if "\\" in found else found

    def _use(self, name: str, inputs: Sequence[_Input]) -> str | None:
        macro, places = self.macros[name], [lexer.at for lexer, _ in inputs]
        fits = not macro.prefix or _next_input(inputs)[0].skip(macro.prefix)
        arguments: list[str] = []
        while fits and len(arguments) < len(macro.parameters):
            found = self._argument(macro.parameters[len(arguments)], inputs)
            arguments.append(found or "")
            fits = found is not None
        if not fits:
            for (lexer, _), place in zip(inputs, places, strict=True):
                lexer.at = place
            return None
        pieces = re.split("(#[#1-9])", macro.body)
        slots = {"##": "#", **{f"#{i}": argument for i, argument in enumerate(arguments, 1)}}
        pieces[1::2] = (slots.get(slot, slot) for slot in pieces[1::2])
        self._spend(sum(map(len, pieces)))
        return self.expanded(_with_built_names(_joined(pieces)), inputs[-1][1] | {name}, inputs)


def _with_known_tests(body: str) -> str:
    """Return a body on one line, with the usual tests for mathematics and for an empty argument resolved."""
    body = " ".join(body.split())
    if r"\if" not in body:
        return body
    body = _IN_MATH_MODE.sub(r"\1", body)
    body = _IF_EMPTY.sub(lambda m: rf"\IfBlankTF{{{m[2] or m[3]}}}{{{m[4]}}}{{{m[5] or ''}}}", body)
    return _IF_THEN_EMPTY.sub(lambda m: rf"\IfBlankTF{{{m[1] or m[2]}}}", body)


def _with_built_names(text: str) -> str:
    r"""Return the text with each command that \csname or \csdef builds from letters spelt out."""
    if not _BUILT_NAME.search(text):
        return text
    built = _BUILT_NAME.sub(lambda m: rf"\{m[1]} " if m[1] else rf"\def\{m[2]}", text)
    return built.replace(r"\expandafter", "")


def _next_input(inputs: Sequence[_Input]) -> _Input:
    """Return the innermost text that has anything left."""
    for lexer, trail in reversed(inputs):
        space = lexer.sees(SPACE)
        if space and space.end() < len(lexer.text):
            return lexer, trail
    return inputs[-1]


def _joined(pieces: Sequence[str]) -> str:
    """Join the pieces, with a space wherever a letter would run on from a command's name."""
    out: list[str] = []
    for piece in filter(None, pieces):
        runs_on = out and piece[0].isalpha() and _ENDS_IN_COMMAND.search(out[-1][-40:])
        out.append(f" {piece}" if runs_on else piece)
    return "".join(out)


def _on_lines(text: str, newlines: int) -> str:
    """Return the text with just so many line ends. A form feed keeps a line from ending its paragraph."""
    *first, last = text.split("\n", newlines)
    return "\n".join([*first, last.replace("\n", " ")]) + "\n\f" * (newlines - len(first))
