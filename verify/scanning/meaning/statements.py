r"""What a manuscript says of its random variables, as X \sim Exp(a) or in words."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy as sp
from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.nodes import Call
from derive.expressions.trees import substitute, written
from verify.latex.names import INDICES
from verify.scanning.document import Document
from verify.scanning.manuscript.blocks import Block
from verify.scanning.manuscript.clauses import Side
from verify.scanning.meaning.atoms import has, head_of, names_in
from verify.scanning.meaning.laws import Form, Law, X, complement, forms_of
from verify.scanning.meaning.qualifiers import clause_around, index_bounds, is_altered
from verify.workers import LOG

_LONGEST_SENTENCE, _LONGEST_FORMULA, _MOST = 1_500, 200, 3_000
_SLOT = r"<(\d+)>"
"""Stands for a formula in a sentence."""
_ASIDE = re.compile(r"\\(?:index|sidenote|footnote|marginpar|label|cite\w*) ?\{[^{}]*\}")
_MARKUP = re.compile(r"\\[A-Za-z]+|[\\{}*_~`]|\((?![^()]*<)[^()]{0,60}\)")
_LAW = re.compile(
    r"\b(exponential|poisson|bernoulli|(?:negative )?binomial|geometric|uniform|normal|gaussian|gamma|erlang"
    r"|weibull|beta)(?:ly|ally|s)?\b((?:[ ,-]*(?:distribut\w+|random|variables?|rvs?|r\.v\.s?|law"
    rf"|process(?:es)?|arrivals?|lifetimes?|times?)\b)*)(?:(?: \(?|\(){_SLOT}\)?)?,?"
)
_ROLES = {
    "rate": "(?:failure |hazard |arrival |service |repair )?rates?|intensity",
    "mean": "mean(?: value)?|expectation|expected value",
    "variance": "variance",
    "deviation": "standard deviation",
    "shape": "shape|order",
    "scale": "scale",
    "probability": "(?:success )?probability(?: of success)?",
    "cdf": r"(?:cumulative |probability )?distribution(?: function)?|c\.?d\.?f\.?|d\.f\.|law",
    "density": r"(?:probability )?density(?: function)?|p\.?d\.?f\.?",
    "mass": r"(?:probability )?mass function|p\.?m\.?f\.?",
    "survival": "(?:survival|survivor|reliability) function",
    "": "parameters?",
}
_ROLE = "|".join(f"(?:{words})" for words in sorted(_ROLES.values(), key=lambda words: "success" in words))
_FILLER = r"(?:(?:an?|the|common|same|finite|constant|continuous) )*"
_ITEM = re.compile(rf",? ?(?:and |with )?{_FILLER}(?:({_ROLE})(?: parameter)? )?{_SLOT}")
_HAS = re.compile(rf" (?:with|has|have|having)(?= {_FILLER}(?:{_ROLE}))")
_OF = re.compile(rf"{_SLOT} (?:is|be|denotes?) the ({_ROLE}) of (?:the random variable )?{_SLOT}")
_PARAMETERS = re.compile(
    rf" (?:with|of|at|having|on|over|in)(?: the)?(?: interval)?(?= {_FILLER}(?:{_ROLE}|<))"
)
_LINK = re.compile(
    r"(?:[ ,]+(?:is|are|be|has|have|follows?|forms?|said|called|to|as|an?|the|all|each|both|also|then"
    r"|and|assumed|i\.?i\.?d\.?|independent(?:ly)?|mutually|identically|distributed|according|sequence|of"
    r"|positive|non-?negative|continuous|discrete|real-valued|homogeneous|random|variables?|rvs?|r\.v\.s?"
    r"|<\d+>))*[ ,]*"
)
_ALIKE = re.compile(r"\bi\.?i\.?d\b|identically|(?:common|same) (?:distribution|law)")
_ANEW = re.compile(r"(?<=>) (?:be|denote) ")
_OBJECT = re.compile(
    r"(?<!distribution )(?<!law )(?<!each )\b(?:of|in|during|by|to|given|until|on|at|from|than|between|before"
    r"|after|plus) \Z"
)
"""Makes the formula that follows no subject, as in "the least of X and Y is exponential"."""
_RANDOM = re.compile(
    r"(?<=>) (?:is|are|be|denotes?) (?:(?!of |with )[a-z-]+,? ){0,3}"
    r"(?:random|stopping time|lifetime|exponential|an independent)"
)
_TILDE = re.compile(
    r"\\(?:overset|stackrel) ?\{[^$]{0,20}?i\.?i\.?d[^$]{0,5}?\} ?\{?\\sim\}?|(?<![{,])\\sim(?![a-z])"
)
_NAMED = re.compile(r"([A-Za-z\\{} ]{1,50}?)\s*(?:\\left|\\big)?\s*([(\[])")
_FONT = re.compile(r"\\(?:math[a-z]+|text[a-z]*|operatorname|emph|mbox|rm|sf|cal)|[\\{} ]")
_RELATION = r"[=<>]|\\(?:[lg]eq?|[lg]eqslant|in|neq?|equiv)(?![a-z])"
_INDEX = r"(?:_(?:\w|\\[a-z]+|\{[^{}]{1,12}\}))?"
_VARIABLE = re.compile(rf"(?:[A-Z]|\\(?:xi|tau|eta|zeta|Theta|Lambda)|[a-z](?=_)){_INDEX} ?(?:\([a-z]\))?")
_DOTS = re.compile(r"\\[lc]?dots[a-z]?|\.\.\.")


@dataclass(frozen=True)
class Statement:
    """The law of one variable, or of each in a family such as X_i. With no forms it only introduces it."""

    start: int
    variable: Expr | None
    """None if the text names no variable, as in "the life is exponential with rate a"."""
    forms: Sequence[Form] = ()
    """The laws that may be meant."""
    is_named: bool = False
    is_alike: bool = False
    """Whether all terms of the sequence are said to have one law."""
    is_process: bool = False
    """Whether it is a Poisson process. The variable's last argument is then the time."""
    bounds: tuple[tuple[str, int], ...] = ()
    """The comparisons that the index of a term must meet, such as (">=", 2)."""
    is_mention: bool = False
    """Whether it only calls the variable random, which leaves an earlier law in force."""

    @property
    def is_random(self) -> bool:
        return bool(self.forms) or self.is_named or self.is_alike or self.is_mention


def statements_of(document: Document, stops: Sequence[int]) -> Iterator[Statement]:
    """Yield the statements sentence by sentence. `stops` are the ends of the sentences."""
    text, starts, count = document.source.text, [block.start for block in document.blocks], 0
    for start, end in pairwise([0, *stops, len(text)]):
        start = max(start, end - _LONGEST_SENTENCE)
        blocks = document.blocks[bisect_right(starts, start - 1) : bisect_right(starts, end - 1)]
        try:
            found = (
                [*_Sentence(document, start, end, blocks).statements()] if blocks and count < _MOST else []
            )
        except (StudyError, RecursionError):
            continue
        except Exception:  # noqa: BLE001 - the sentence then states nothing, and the rest is still judged
            LOG.exception("internal error in the statement of a law")
            continue
        count += len(found)
        yield from found


class _Sentence:
    def __init__(self, document: Document, start: int, end: int, blocks: Sequence[Block]) -> None:
        self.lexicon, self.blocks = document.lexicon, blocks
        edges = [start, *(edge for block in blocks for edge in (block.start, block.end)), end]
        prose = [
            re.sub("[<>]", "", document.source.text[a:b])
            for a, b in zip(edges[::2], edges[1::2], strict=True)
        ]
        words = "".join(f"{own} <{at}> " for at, own in enumerate(prose[:-1])) + prose[-1]
        self.words = " ".join(_MARKUP.sub(" ", _ASIDE.sub("", words)).lower().split()).replace(" ,", ",")
        self.is_alike = _ALIKE.search(self.words) is not None

    def statements(self) -> Iterator[Statement]:
        yield from map(self._qualified, self._statements())
        for match in _RANDOM.finditer(self.words):
            for variable in self._subject(match.start()):
                yield Statement(self.blocks[0].start, variable, is_mention=True)

    def _clause(self, at: int) -> tuple[str, str]:
        return clause_around(self.words, max(self.words.find(f"<{at}>"), 0))

    def _qualified(self, statement: Statement) -> Statement:
        """Return it with the range that its clause gives, and without the laws that the clause alters."""
        before, after = self._clause([block.start for block in self.blocks].index(statement.start))
        texts = [self.blocks[int(at)].text[:_LONGEST_FORMULA] for at in re.findall(_SLOT, before + after)]
        forms = [
            form
            for form in statement.forms
            if not is_altered(before, after, texts, form[0], is_process=statement.is_process)
        ]
        if (variable := statement.variable) is not None and not statement.is_process:
            name, _, index = variable.name.partition("_")
            if (index := str(variable.args[1]) if variable.args[1:] else index) in INDICES:
                statement = replace(statement, bounds=tuple(index_bounds(name, index, texts)))
        return replace(
            statement, forms=forms, is_named=statement.is_named or len(forms) < len(statement.forms)
        )

    def _statements(self) -> Iterator[Statement]:
        for at, block in enumerate(self.blocks):
            yield from self._with_tilde(at) if r"\sim" in block.text else ()
        words, taken = self.words, -1
        for match in _LAW.finditer(words):
            name, opening = match[1].replace(" ", ""), _PARAMETERS.match(words, match.end())
            given, taken = self._items(opening.end()) if opening else ([], match.end())
            beside = self._variables(self.blocks[int(match[3])].text) if match[3] else []
            values = [(role, self._read(part, at)) for role, at in given for part in self._values(at, name)]
            if name == "normal" and not values and words.endswith("standard ", 0, match.start()):
                values = [("", sp.S.Zero), ("", sp.S.One)]
            variables = beside or self._subject(
                match.start() - 9 * words.endswith("standard ", 0, match.start())
            )
            is_meant = variables or "<" not in words[: match.start()]
            if values and is_meant and ("process" not in match[2] or name == "poisson"):
                yield from self._named(
                    given[0][1] if given else 0, variables, name, values, "process" in match[2]
                )
        for match in _HAS.finditer(words, max(taken, 0)):
            yield from self._described(self._subject(match.start()), self._items(match.end())[0])
        for match in _OF.finditer(words):
            variables = self._variables(self.blocks[int(match[3])].text)
            yield from self._described(variables, [(_role(match[2]), int(match[1]))])
        if taken < 0 and not _HAS.search(words) and (cue := _ALIKE.search(words) or _ANEW.search(words)):
            for variable in self._subject(cue.start()):
                yield Statement(self.blocks[0].start, variable, is_alike=self.is_alike)

    def _read(self, text: str, at: int = 0) -> Expr | None:
        if len(text) > _LONGEST_FORMULA:
            return None
        member = self.lexicon.read(Side("", self.blocks[at].position, False, text))
        return None if member.uninterpreted else member.expr

    def _items(self, position: int) -> tuple[list[tuple[str, int]], int]:
        """Return each role and formula in a list such as "mean m and variance v", and where it ends."""
        found: list[tuple[str, int]] = []
        while match := _ITEM.match(self.words, position):
            if (
                not match[1]
                and found
                and (found[-1][0] not in ("", "rate") or len(found) > 1 or "and" not in match[0])
            ):
                break
            found.append((_role(match[1]) if match[1] or not found else found[0][0], int(match[2])))
            position = match.end()
        return found, position

    def _values(self, at: int, name: str) -> list[str]:
        r"""Return the parameters that a formula gives: a for a > 0, and both ends of [a, b]."""
        text = re.sub(r"\\(?:left|right)", "", self.blocks[at].text).strip(" .,\n")
        if name == "uniform" or (text[:1] + text[-1:] == "()" and "," in text):
            return _listed(text[1:])[0] if text[:1] in "([" else []
        return [*map(_parameter, _listed(text)[0])]

    def _subject(self, position: int) -> list[Expr]:
        """Return the variables that stand before this place, with only words such as "is a" between."""
        found, start = list[Expr](), 0
        for match in reversed([*re.finditer(_SLOT, self.words[:position])][-3:]):
            if not _LINK.fullmatch(self.words, match.end(), position):
                break
            text = self.blocks[int(match[1])].text
            own = self._variables(text)
            if not own and (found or not re.match(rf"\s*[a-z]\s*(?:{_RELATION})", text)):
                break
            if found and not re.match(r",? (?:and )?<", self.words[match.end() :]):
                break
            found[:0], start = own, match.start()
        return [] if _OBJECT.search(self.words, 0, start) else found

    def _variables(self, text: str) -> list[Expr]:
        r"""Return those in "X, Y", "X_1, \dots, X_n" or "\{N(t), t > 0\}"; none if more is listed."""
        text = re.sub(r"\\(?:left|right|q?quad|[,;! ])|[&~]", " ", text[:_LONGEST_FORMULA]).strip(" .,\n")
        if family := re.fullmatch(r"(?:\\\{|\()(.*?)(?:\\\}|\))(?:[_^](?:\{[^{}]*\}|\\?\w+))*", text):
            text = re.split(r"[:;]", family[1])[0]
        parts = [part.strip() for part in re.split(rf",\s*[a-z]\s*(?:{_RELATION})", text)[0].split(",")]
        if any(map(_DOTS.search, parts)):
            parts = [re.sub(r"_.*", "_i", parts[0])]
        if len(parts) > 4 or not all(map(_VARIABLE.fullmatch, parts)):
            return []
        found = (self._read(part) for part in parts)
        return [own for own in found if own is not None and (head := head_of(own)) and not head[0].moment]

    def _with_tilde(self, at: int) -> Iterator[Statement]:
        before, *rest = _TILDE.split(self.blocks[at].text[: 5 * _LONGEST_FORMULA])
        for after in rest:
            match = _NAMED.match(after := after.strip())
            before = re.split(r"\\q?quad|\\text\{[^{}]*\}", before)[-1].lstrip(", ")
            variables = self._variables(before) if before else self._subject(self.words.find(f"<{at}>"))
            if not match:
                if re.fullmatch(r"[FG](?:_\w)?\W*", after) and len(rest) == 1:
                    yield from self._abstract(at, variables, {"cdf": self._read(after.rstrip(" .,"), at)})
                return
            before = _listed(after[match.end() :])[1]
            yield from self._spelt(at, variables, after) if variables else ()

    def _spelt(self, at: int, variables: Sequence[Expr], text: str) -> Iterator[Statement]:
        """Yield the statements for a law that is written as Exp(a) is. An unknown name gives no forms."""
        if match := _NAMED.match(text):
            parts, name = _listed(text[match.end() :])[0], _FONT.sub("", match[1]).lower()
            spelt_out = (law[1] for law in _LAW.finditer("".join(self._clause(at))))
            name = next((word for word in spelt_out if word[0] == name and " " not in word), name)
            if not parts[0].strip().startswith("-") or name[:1] in "un":
                yield from self._named(at, variables, name, [("", self._read(p, at)) for p in parts], False)

    def _named(
        self,
        at: int,
        variables: Sequence[Expr],
        name: str,
        given: Sequence[tuple[str, Expr | None]],
        is_process: bool,
    ) -> Iterator[Statement]:
        values = [(role, value) for role, value in given if value is not None]
        if len(values) < len(given):
            values = []
        is_dealt = len(values) == len(variables) > 1 and not forms_of(name, values)
        for place, variable in enumerate(variables or [Symbol("N") if is_process else None]):
            own = values[place : place + 1] if is_dealt else values
            if is_process and variable is not None and own:
                time = Symbol("t")
                if any(time in value.free_symbols or has(value, Call) for _, value in own):
                    own = []  # The rate is a function.
                variable = Call(
                    variable.name, *(a for a in variable.args[1:] if a not in (time, Symbol("s"))), time
                )
                own = [(role, written(sp.Mul, value, time)) for role, value in own]
            forms = forms_of(name, own)
            if variable is not None or forms:
                yield Statement(self.blocks[at].start, variable, forms, True, self.is_alike, is_process)

    def _described(self, variables: Sequence[Expr], items: Sequence[tuple[str, int]]) -> Iterator[Statement]:
        if not (variables and items):
            return
        at = items[0][1]
        if items[0][0] == "cdf" and (
            named := [s for s in self._spelt(at, variables, self.blocks[at].text.strip()) if s.forms]
        ):
            yield from named
        else:
            given = {role: self._read(_parameter(self.blocks[at].text), at) for role, at in items}
            yield from self._abstract(at, variables, given)

    def _abstract(
        self, at: int, variables: Sequence[Expr], given: dict[str, Expr | None]
    ) -> Iterator[Statement]:
        """Yield the law of which only a mean, a variance or some functions are given."""
        cdf, density, mass, survival = (
            _function(given.get(key)) for key in ("cdf", "density", "mass", "survival")
        )
        if cdf is not None and not any(name[0].isupper() for name in names_in(cdf)):
            cdf = None  # "With distribution p" gives the probabilities.
        if density is None and cdf is not None:
            density = nodes.Derivative(substitute(cdf, {X: Symbol("u_1")}, as_written=True), Symbol("u_1"), X)
        deviation = given.get("deviation")
        law = Law(
            density if mass is None else mass,
            survival if cdf is None else complement(cdf),
            given.get("mean"),
            given.get("variance") if deviation is None else written(sp.Pow, deviation, sp.S(2)),
            is_discrete=mass is not None,
        )
        laws = [law, *[replace(law, low=-sp.oo)] * (density is not None)] * (law != Law())
        for variable in variables:
            yield Statement(
                self.blocks[at].start, variable, [(own, {}) for own in laws], is_alike=self.is_alike
            )


def _parameter(text: str) -> str:
    """Return p for p > 0, p = 1/2, 0 < p < 1 and a < p < b."""
    sides = re.split(_RELATION, text)
    if len(sides) == 3 and "=" not in text:
        return sides[1]
    return next((side for side in sides if re.search("[A-Za-z]", side)), sides[0])


def _role(words: str | None) -> str:
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words or "")), "")


def _function(printed: Expr | None) -> Expr | None:
    """Return F or F(2t) as a formula in `X`."""
    if printed is None or printed.is_Symbol:
        return printed and Call(printed.name, X)
    letters = [symbol for symbol in printed.free_symbols if symbol.name in tuple("txysu")]
    if len(letters) == 1:
        return substitute(printed, {letters[0]: X}, as_written=True)
    return None


def _listed(text: str) -> tuple[list[str], str]:
    """Return the parts between commas, up to the bracket that closes the list; and what follows that."""
    parts, depth = [""], 0
    for at, character in enumerate(text):
        depth += (character in "([{") - (character in ")]}")
        if depth < 0:
            parts[-1] = re.sub(r"\\(?:right|big)\s*\Z", "", parts[-1])
            return parts, text[at + 1 :]
        if character in ",;" and not depth and text[at - 1 : at] != "\\":
            parts.append("")
        else:
            parts[-1] += character
    return parts, ""
