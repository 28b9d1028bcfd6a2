"""Names for the script. A study's name becomes an identifier only as ASCII that means nothing else there."""

import builtins
import keyword
import re
import unicodedata
from collections.abc import Hashable, Iterable


class Names:
    """Hands out each identifier once.

    >>> names = Names(["gamma"])
    >>> [names.of(name, name) for name in ("lambda", "gamma", "λ", "a b", "gamma")]
    ['lambda_', 'gamma_', 'lamda', 'a_b', 'gamma_']
    """

    def __init__(self, reserved: Iterable[str]) -> None:
        self._taken = {*reserved, *keyword.kwlist, *keyword.softkwlist, *dir(builtins)}
        self._given: dict[Hashable, str] = {}

    def of(self, key: Hashable, wish: str) -> str:
        """The identifier of the thing with this key, which is as near to the wish as can be."""
        if key not in self._given:
            self._given[key] = self.new(wish)
        return self._given[key]

    def new(self, wish: str) -> str:
        name = re.sub("[^A-Za-z0-9]+", "_", "".join(map(_in_ascii, wish))).strip("_")[:40]
        name = name if name[:1].isalpha() else f"x{name}"
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def numbered(self, stem: str) -> str:
        """The first of stem1, stem2, ... that is free."""
        return self.new(
            next(n for i in range(1, len(self._taken) + 2) if (n := f"{stem}{i}") not in self._taken)
        )


def _in_ascii(character: str) -> str:
    if character.isascii():
        return character
    name = unicodedata.name(character, "")
    word = name.rpartition(" ")[2]
    return word.title() if "CAPITAL" in name else word.lower()


def literal(text: str) -> str:
    """A Python string with the text, on one line. What cannot be printed is spelt out, as repr would."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return '"' + shown.replace("\\", "\\\\").replace('"', '\\"') + '"'
