"""A formula as an `equation`, in each of its layouts, and with the punctuation that follows it."""

import re

from reports.appendix.typeset.breaking import layouts

_STOP, _END = "\x00", "\x01"
"""Each layout holds the first where the punctuation after it belongs, and a display ends with the second."""


def punctuated(document: str) -> str:
    """Move the punctuation that follows each display into it."""
    document = document.replace("~\n\\begin", "\n\\begin")
    ending = rf"({_STOP}[^{_END}]*){_END}([.,;:]?)[ ]*\n?"
    return re.sub(ending, lambda found: found[1].replace(_STOP, found[2]) + "\n", document).replace(
        " \n", "\n"
    )


def _roomy(row: str) -> str:
    """The row with space between fractions side by side, and those in cases at their full size."""
    row = re.sub(r"(?<!\\begin\{cases)\} \\frac", r"} \\, \\frac", row)
    if r"\frac" not in row.partition(r"\begin{cases}")[2]:
        return row
    return re.sub(r"\\begin\{cases\}|\\\\\[2ex\]", r"\g<0> \\displaystyle", row.replace(r"\\", r"\\[2ex]"))


def _body(rows: list[str], stop: str) -> str:
    body = " \\\\\n".join(map(_roomy, rows)) + stop
    if len(rows) > 1:
        body = f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"
    else:
        body = re.sub(r"^((?:(?!\\begin).)*?)& ?", r"\1", body)
    return body.replace(rf" \end{{cases}}{_STOP}", rf"{_STOP} \end{{cases}}")


def displayed(formula: str, label: str = "") -> str:
    r"""Return the display of a formula, numbered if it has a label. Pass the document through `punctuated`.

    `\nstareither{a}{b}` is a if that fits beside the number, and else b. `\nstarbarely` lets the number
    drop below a, which is the lesser evil where b would have to take a fraction apart.
    """
    result, displays = "", layouts(formula)
    for position, each in enumerate(displays, 1):
        is_last = position == len(displays)
        name, tag = ("equation", rf"\label{{{label}}}") if label and is_last else ("equation*", "")
        *wider, narrowest = (_body(rows, _STOP * is_last) for rows in each)
        body = narrowest
        for layout in reversed(wider):
            is_whole = layout.count("]^{-1}") < narrowest.count("]^{-1}") and layout is wider[-1]
            choose = r"\nstareither" if tag and not is_whole else r"\nstarbarely"
            body = f"{choose}{{{layout}}}\n{{{body}}}"
        result += f"\n\\begin{{{name}}}{tag}\n{body}\n\\end{{{name}}}"
    return result + _END
