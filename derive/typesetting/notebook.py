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
    """Return text for use inside a formula, without what MathJax would act on: it has no escapes there."""
    return r"\text{" + "".join(_ESCAPES.get(c, c) for c in text if c.isprintable()) + "}"


def number(text: object) -> str:
    """Return a printed number, or "infinite", in LaTeX."""
    if text == "infinite":
        return r"\infty"
    mantissa, _, exponent = str(text).partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa.replace("inf", r"\infty")


def equations(pairs: Iterable[tuple[str, str]]) -> str:
    """Return a display of aligned equations, one for each pair of sides."""
    return (
        r"$$\begin{aligned}"
        + r" \\ ".join(f"{left} &= {right}" for left, right in pairs)
        + r"\end{aligned}$$"
    )


def array(header: list[str], rows: Iterable[list[str]]) -> str:
    """Return a display of a table whose cells are LaTeX."""
    body = r" \\ ".join(" & ".join(row) for row in rows)
    return rf"$$\begin{{array}}{{{'r' * len(header)}}}{' & '.join(header)} \\ \hline {body}\end{{array}}$$"
