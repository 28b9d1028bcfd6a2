"""The shape of a formula, before its letters have meanings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.resources import files
from typing import Any

import lark

from derive import size_limits
from derive.errors import StudyError
from derive.typesetting.latex_names import label
from verify.latex.rows import Token

STATEMENTS = ("relation", "conjunction", "logic")


@dataclass(frozen=True)
class Part:
    """A rule of the grammar (in lower case) or a token (in capitals), with its scripts."""

    kind: str
    text: str
    position: int = field(compare=False)
    children: tuple[Part, ...] = ()
    sub: Part | None = None
    sup: Part | None = None
    depth: int = field(default=0, compare=False)

    def walk(self) -> Iterator[Part]:
        stack = [self]
        while stack:
            yield (part := stack.pop())
            stack += [p for p in (part.sup, part.sub, *reversed(part.children)) if p]

    @property
    def is_plain(self) -> bool:
        """Whether it has no scripts."""
        return self.sub is None and self.sup is None

    @property
    def is_lone(self) -> bool:
        """Whether it is one letter or number."""
        return self.kind in ("NAME", "NUMBER") and self.is_plain

    def is_bracket(self, shapes: str = "([{") -> bool:
        return self.kind == "bracket" and self.text in tuple(shapes)

    @property
    def inside(self) -> Part:
        """What a bracket holds."""
        return self.children[0]

    @property
    def items(self) -> tuple[Part, ...]:
        """The items of a list with commas. Anything else is a list of one."""
        commas = self.kind == "list" and all(part.text in ",;" for part in self.children[1::2])
        return self.children[::2] if commas else (self,)

    def cut_at_bar(self) -> tuple[Part, Part | None]:
        """Return what stands before the first bar of a list, and what stands after it, if it has one."""
        bars = [i for i, part in enumerate(self.children) if (part.kind, part.text) == ("SEPARATOR", "|")]
        if self.kind != "list" or not bars:
            return self, None
        return self.of(self.children[: bars[0]]), self.of(self.children[bars[0] + 1 :])

    def of(self, children: Sequence[Part]) -> Part:
        """Return a part of the same kind with these children; or the child, if there is only one."""
        if len(children) == 1:
            return children[0]
        return Part(self.kind, self.text, children[0].position, tuple(children))

    @property
    def factors(self) -> tuple[Part, ...]:
        return self.children if self.kind == "term" else (self,)

    @property
    def index_range(self) -> tuple[Part, Part, Part | None] | None:
        """The index and its ends, if this is n >= a or a <= n <= b."""
        sides, signs = self.children[::2], [sign.text for sign in self.children[1::2]]
        if signs == [">="]:
            return sides[0], sides[1], None
        return (sides[1], sides[0], sides[2]) if signs == ["<=", "<="] else None

    @cached_property
    def label(self) -> str:
        """The part as the script of a name, in the form of `derive.typesetting.latex_names.label`."""
        text = label(self.text) + "".join(child.label for child in self.children)
        if self.kind == "bracket":
            text = {"(": f"{text})", "[": f"{text}]", "|": f"{text}|", "{": f"<{text}>"}.get(self.text, text)
        elif self.kind in ("fraction", "binomial", "root", "cases"):
            text = f"{self.kind}({text})"
        return text + "".join(sign + s.label for sign, s in (("_", self.sub), ("^", self.sup)) if s)


def label_of(script: Part | None) -> str:
    return script.label if script else ""


class _Misplaced(Exception):
    pass


class _Builder(lark.Transformer[Any, Part]):
    def __default__(self, data: Any, children: list[Any], meta: Any) -> Any:
        if data.startswith("_"):  # Lark's own rule for a repetition, which it will flatten.
            return lark.Tree(data, children)
        first, *rest = parts = [child if isinstance(child, Part) else child.value for child in children]
        depth = 1 + max(part.depth for part in parts)
        size_limits.within(depth, size_limits.NESTING, "levels of nesting")
        if data == "scripted":
            slot = "sub" if rest[0].text == "_" else "sup"
            if getattr(first, slot):
                raise _Misplaced(rest[0].position)
            return replace(first, **{slot: rest[1]}, depth=depth)
        if data in ("bracket", "fraction", "binomial", "root", "cases"):
            return Part(str(data), first.text, first.position, tuple(rest), depth=depth)
        return Part(str(data), "", first.position, tuple(parts), depth=depth)


@cache
def _parser() -> lark.Lark:
    grammar = files("verify.latex").joinpath("grammar.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr", lexer="basic", transformer=_Builder(), maybe_placeholders=False)


def parse(tokens: Sequence[Token], text: str) -> Part:
    """Return the tree of the tokens. `text` is their source, for an error to quote."""
    parser: Any = _parser().parse_interactive("")
    end = Token("$END", "", len(text.rstrip()))
    for token in (*tokens, end):
        try:
            tree = parser.feed_token(lark.Token(token.kind, Part(token.kind, token.text, token.position)))
        except lark.UnexpectedToken:
            if token is end:
                problem = "the formula ends too early" if tokens else "there is no formula"
            elif token.kind in ("_END", "_CLOSE"):
                problem = "something is missing here"
            else:
                problem = f"unexpected '{token.text}'" if token.text else "this cannot stand here"
            raise StudyError(problem, text=text, position=token.position) from None
        except _Misplaced as error:
            raise StudyError("a double script", text=text, position=error.args[0]) from None
    result: Part = tree if isinstance(tree, Part) else tree.value
    return result
