"""How results show themselves as mathematics in a notebook."""

from collections.abc import Iterable

_ESCAPES = {
    "\\": "/",
    "{": "(",
    "}": ")",
    "$": " ",
    "%": " ",
    "&": " ",
    "#": " ",
    "^": " ",
    "~": " ",
    "_": " ",
}


def words(text: str) -> str:
    """Text inside a formula. MathJax has no escapes there, so what it would act on is dropped."""
    return r"\text{" + "".join(_ESCAPES.get(c, c) for c in text if c.isprintable()) + "}"


def number(text: object) -> str:
    if text == "infinite":
        return r"\infty"
    mantissa, _, exponent = str(text).partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa.replace("inf", r"\infty")


def equations(pairs: Iterable[tuple[str, str]]) -> str:
    return (
        r"$$\begin{aligned}"
        + r" \\ ".join(f"{left} &= {right}" for left, right in pairs)
        + r"\end{aligned}$$"
    )


def array(header: list[str], rows: Iterable[list[str]]) -> str:
    body = r" \\ ".join(" & ".join(row) for row in rows)
    return rf"$$\begin{{array}}{{{'r' * len(header)}}}{' & '.join(header)} \\ \hline {body}\end{{array}}$$"
