"""The names of the parts of a formula that are not interpreted. Only parts that are typed alike share one."""

from verify.latex.parts import Part

_CLOSING = {"(": ")", "[": "]", "{": "}", "<": ">", "": "", "|": "|", "‖": "‖"}


def spelt(part: Part) -> str:
    """Return the part as a short text, in which words keep their spaces."""
    if part.text.startswith("?") and part.is_plain:
        return f" {part.text[1:]} "
    if part.kind in ("term", "list", "relation", "conjunction") and part.is_plain:
        return " ".join(" ".join(map(spelt, part.children)).split())
    return _typed(part)


def _typed(part: Part) -> str:
    inner = [_typed(child) for child in part.children]
    if part.kind == "bracket":
        text = f"{part.text or '{'}{inner[0]}{_CLOSING.get(part.text, ')') or '}'}"
    elif part.kind in ("fraction", "binomial", "root", "cases", "case"):
        text = f"{part.kind}({', '.join(inner)})"
    else:
        text = part.text + "".join(inner)
    scripts = ((sign, _typed(script)) for sign, script in (("_", part.sub), ("^", part.sup)) if script)
    return text + "".join(f"{sign}{own}" if len(own) == 1 else f"{sign}{{{own}}}" for sign, own in scripts)
