"""How far a formula reaches: to the end of its sentence, its section, or its example or chapter."""

import re
from bisect import bisect_left, bisect_right
from dataclasses import replace
from itertools import pairwise
from math import inf

from derive.expressions.trees import canonical
from verify.latex.names import INDICES
from verify.scanning.document import Document
from verify.scanning.manuscript.chains import Chain
from verify.scanning.manuscript.scopes import SECTIONS, Scope
from verify.scanning.meaning.atoms import is_mean, names_in
from verify.scanning.meaning.versions import Version

_CLOSED = ("part", "chapter", "example", "exercise", "solution", "proof")
"""The scopes at whose end a definition lapses. One in a section or a theorem is there to be used later."""
_SOLVED = 5_000
"""For how many characters the solution of a recurrence is offered."""
_RUNNING = INDICES - {"N"} | {"s", "t", "u", "x", "y", "z"}
_STOP = re.compile(
    r"(?<!\be\.g)(?<!\bi\.e)(?<![Ee]q)[.?](?=\s*[A-Z][a-z]|\s+[A-Z*\\$]|\s*\Z)|\n#"
    r"|\\(?:item\b|(?:sub)*section|begin|end)"
)
_ENDS_DISPLAY = re.compile(r"(?<!\\right)\.(?:\s|\\[,; ]|\\label\{[^{}]*\}|\\qedhere)*\Z")
_GOES_ON = re.compile(r"[.\s]*(?:Then|We (?:then )?(?:get|have|obtain)|This gives|In this case)\b")
_SUPPOSED = re.compile(
    r"\b(?:let|assum\w+|suppos\w+|take|consider|cases?|set|fix|defin\w+|denot\w+|write|where|given)\b", re.I
)
_FACT = re.compile(r"\b(?:since|because|recall|hence|thus|therefore|so|implies|have|get|i\.e)\b", re.I)
_SINGLED_OUT = re.compile(r"\b(?:if|when|whenever|unless|for|at|taking|setting|putting)\W*\Z", re.I)


def is_running(version: Version) -> bool:
    """Whether its name is a letter that is used over and over as an index or an argument, as n and t are."""
    return bool(version.head.is_Symbol and version.head.name in _RUNNING)


class Outline:
    """The scopes of a manuscript, and the ends of its sentences."""

    def __init__(self, document: Document) -> None:
        self.text, self.scopes = document.source.text, _with_solutions(document.scopes)
        self.headings = [scope.start for scope in self.scopes if scope.kind in SECTIONS]
        self.stops = _stops(document)
        self._starts = [scope.start for scope in self.scopes]
        self._nests: list[tuple[Scope, ...]] = [()]
        for scope in self.scopes:
            self._nests.append((*(own for own in self._nests[-1] if own.end > scope.start), scope))

    def _around(self, position: int) -> list[Scope]:
        return [scope for scope in self._nests[bisect_right(self._starts, position)] if scope.end > position]

    def section(self, position: int) -> int:
        """Return how many headings come before the position."""
        return bisect_right(self.headings, position)

    def heading(self, position: int) -> int:
        """Return where the last heading before the position stands, or 0."""
        return self.headings[count - 1] if (count := self.section(position)) else 0

    def reach(self, position: int) -> float:
        """Return where a definition that is made at this position lapses."""
        return min((scope.end for scope in self._around(position) if scope.kind in _CLOSED), default=inf)

    def reach_of(self, version: Version) -> float:
        """Return where the formula lapses.

        A case such as "for n = 0" ends with its sentence. Any other number, a formula for a running
        letter and a solved recurrence end with their section.
        """
        start = version.start
        if not (version.is_setting or is_running(version) or version.is_recurrence):
            return self.reach(start)
        around = self._around(start)
        ends = [scope.end for scope in around if scope.kind in SECTIONS] or self.headings[:1]
        reach = min([self.reach(start), *(end for end in ends if end > start)])
        if version.is_recurrence:
            return min(reach, start + _SOLVED)
        is_asked = bool(around) and around[-1].kind == "exercise"
        return reach if is_asked or not _is_case(version) else min(reach, self._end_of_thought(start))

    def _end_of_thought(self, position: int) -> float:
        """Return the end of the sentence, or of the next if that opens with a word such as "Then"."""
        at = bisect_right(self.stops, position)
        at += at < len(self.stops) and _GOES_ON.match(self.text, self.stops[at]) is not None
        return self.stops[at] if at < len(self.stops) else inf

    def is_one_sentence(self, start: int, end: int) -> bool:
        """Whether no sentence ends between the two positions."""
        return bisect_left(self.stops, start) >= bisect_left(self.stops, end)


def is_fact(chain: Chain) -> bool:
    """Whether the words just before the formula present it as known or derived, as "since" does."""
    return bool(_FACT.search(chain.lead[-30:]) and not _SINGLED_OUT.search(chain.lead[-40:]))


def _is_case(version: Version) -> bool:
    """Whether running text singles out a value here, and does not lay it down for what follows."""
    if version.equality is None or version.equality.displayed:
        return False
    if not version.head.is_Symbol:  # X(t) = j is an event, and f(t) = 0 is seldom meant for every t.
        is_state = version.body.is_Integer or str(version.body) in _RUNNING
        is_event = is_state and not is_mean(version.head) and version.head.name[0].isupper()
        return (is_event or version.body == 0) and not (version.range or is_mean(version.head))
    chain = version.equality.chain
    is_singled_out = _SINGLED_OUT.search(chain.lead[-40:]) is not None
    if version.is_reversed:
        return True
    if names_in(version.body) and not version.is_setting:
        return is_singled_out
    is_special = version.is_setting and (version.body.is_Symbol or canonical(version.body) in (0, 1))
    is_laid_down = is_fact(chain) or (_SUPPOSED.search(chain.lead) and not re.search(r"\bthen\b", chain.tail))
    return bool(is_special or (is_running(version) and is_singled_out)) and not is_laid_down


def _stops(document: Document) -> list[int]:
    """Return where the sentences end, in the prose or with a display."""
    text, blocks = document.source.text, document.blocks
    starts = [block.start for block in blocks]
    stops = [block.end for block in blocks if block.displayed and _ENDS_DISPLAY.search(block.text[-80:])]
    stops += [b.end for b in blocks if b.displayed and re.match(r"\s*[A-Z]", text[b.end : b.end + 20])]
    for match in _STOP.finditer(text):
        at = bisect_right(starts, match.start())
        if not at or blocks[at - 1].end <= match.start():
            stops.append(match.start())
    return sorted(set(stops))


def _with_solutions(scopes: list[Scope]) -> list[Scope]:
    """Return the scopes, with each exercise or example stretched over the solutions that follow it."""
    ends: dict[int, int] = {}
    for scope, following in reversed([*pairwise(scopes)]):
        if following.kind == "solution" and scope.kind in _CLOSED[2:]:
            ends[scope.start] = max(scope.end, ends.get(following.start, following.end))
    return [replace(scope, end=ends.get(scope.start, scope.end)) for scope in scopes]
