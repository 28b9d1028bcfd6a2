"""Loose ways of typing a formula, turned into the tokens that the grammar has."""

import re
from collections.abc import Iterator, Sequence

from verify.latex import vocabulary as known
from verify.latex.conventions import words
from verify.latex.conventions.usage import DIFFERENTIALS
from verify.latex.dots import DOTS
from verify.latex.rows import DEPTH, ENDS_OPERAND, STARTS_OPERAND, Token
from verify.latex.tokens import scripted

_JOINING = {"and": ("AND", "and"), "or": ("AND", "or"), "given": ("SEPARATOR", "|")}


def mended(tokens: Sequence[Token]) -> list[Token]:
    """Return the tokens with words as names, integrands in one piece, and a sign on each side of dots."""
    for mend in (_respelt, _differentials, _whole_integrands, _around_dots, _primed_powers):
        tokens = list(mend(tokens))
    return list(tokens)


def _differentials(tokens: Sequence[Token]) -> Iterator[Token]:
    r"""Yield \mathrm{dx} as a differential, and dt as one letter if a limit lets it tend to 0."""
    texts = [token.text for token in tokens]
    small = {
        texts[at + 4]
        for at in range(len(texts) - 5)
        if texts[at : at + 4] == [r"\lim", "_", "{", "d"] and texts[at + 5] == "->"
    }
    is_calculus = r"\int" in texts
    for before, token, after in zip(["", *texts], tokens, [*texts[1:], ""], strict=False):
        if token.text == "d" and after in small:
            yield token._replace(text=rf"\mathrm{{d{after}}}")
        elif is_calculus and re.fullmatch(r"\\mathrm\{d[A-Za-z]\}", token.text):
            yield from (token._replace(text=text) for text in (r"\mathrm{d}", token.text[-2]))
        elif not (before == "d" and token.text in small):
            yield token


def _primed_powers(tokens: Sequence[Token]) -> Iterator[Token]:
    """Yield the tokens with S'^2 as {S'}^2."""
    out: list[Token] = []
    for token in tokens:
        is_primed = [own.text for own in out[-4:]] == ["^", "{", r"\prime", "}"]
        if token[:2] == ("SCRIPT", "^") and is_primed and len(out) > 4 and out[-5].kind == "NAME":
            out[-5:] = [Token("OPEN", "", out[-5].position), *out[-5:], Token("_CLOSE", "}", token.position)]
        out.append(token)
    yield from out


def _whole_integrands(tokens: Sequence[Token]) -> Iterator[Token]:
    """Yield the tokens without the breaks and the unseen braces between an integral and its differential."""
    last = max((at for at, token in enumerate(tokens) if token.text in DIFFERENTIALS), default=0)
    waiting, before = 0, Token("", "", 0)
    opened: list[tuple[bool, Token]] = []  # for each bracket: whether it is dropped, and the head before it
    for at, token in enumerate(tokens):
        waiting = max(0, waiting + (token.text == r"\int") - (token.text in DIFFERENTIALS))
        is_dropped = token.kind == "GAP" and waiting > 0 and at < last and _joins(tokens, at)
        if DEPTH.get(token.kind) == 1:
            is_dropped = token[:2] == ("OPEN", "") and before.text == r"\int" and _is_unscripted(tokens, at)
            opened.append((is_dropped, before if token.kind == "_BEGIN" else token))
            before = token
        elif token.kind in DEPTH and opened:
            is_dropped, before = opened.pop()
        elif token.kind != "SCRIPT":
            before = token
        if not is_dropped:
            yield token


def _joins(tokens: Sequence[Token], at: int) -> bool:
    """Whether the break at this place stands between two factors."""
    before, after = (
        next((token.kind for token in side if token.kind != "GAP"), "")
        for side in (tokens[max(at - 20, 0) : at][::-1], tokens[at : at + 20])
    )
    return before in ENDS_OPERAND and after in STARTS_OPERAND


def _is_unscripted(tokens: Sequence[Token], at: int) -> bool:
    """Whether no script follows the bracket that opens at this place."""
    depth = 0
    for end in range(at, len(tokens) - 1):
        if not (depth := depth + DEPTH.get(tokens[end].kind, 0)):
            return tokens[end + 1].kind != "SCRIPT"
    return True


def _around_dots(tokens: Sequence[Token]) -> Iterator[Token]:
    r"""Yield the tokens with the sign or the comma that is left out in a_1 + \dots a_n or a_1 \dots, a_n."""
    edge = Token("", "", 0)
    for before, token, after in zip([edge, *tokens], tokens, [*tokens[1:], edge], strict=False):
        if token.text == DOTS and before.kind in ENDS_OPERAND and after.text in ("+", ","):
            yield after
        yield token
        if token.text == DOTS and after.kind in STARTS_OPERAND and before.text in ("+", ","):
            yield before


def _respelt(tokens: Sequence[Token]) -> Iterator[Token]:
    """Yield the tokens with words as names, and loose spellings as the grammar has them."""
    end, last = Token("", "", 0), Token("", "", 0)
    for token, after, next_but_one in zip(tokens, [*tokens[1:], end], [*tokens[2:], end, end], strict=False):
        if token.kind == "WORDS" and not (token is tokens[0] and token.text in known.LEAD_INS):
            token = Token(*_JOINING.get(token.text, ("NAME", f"?{token.text}")), token.position)
        elif token.kind == "STOP" and last.kind in ENDS_OPERAND and after.kind in STARTS_OPERAND:
            token = Token("TIMES", ".", token.position)
        elif (
            token.kind in ("SIGN", "TIMES") and last.kind in ENDS_OPERAND and after.kind in ("_CLOSE", "_END")
        ):
            if token.text in "+-*" and after.text != "end":  # N(t-), and Q* for Q^*
                yield from scripted("^", [token], token.position)
                last = Token("_END", "}", token.position)
                continue
        elif token.kind == "NAME" and token.text.startswith(r"\mathrm{"):
            word = token.text[8:-1]
            if word in words.CAPITALISED and (word != "Exp" or next_but_one.text == "-"):  # Exp(a) is a law
                word = word.lower()
            if word in ("and", "or") and last.kind in ENDS_OPERAND:
                token = Token(*_JOINING[word], token.position)
            elif word in words.BUILT_IN or word in words.UNINTERPRETED:
                token = token._replace(text=f"\\{word}")
            elif word.islower() and len(word) > 1 and last.kind == "NUMBER" and after.kind != "OPEN":
                token = token._replace(text=f"?{word}")  # a unit
        if last.text == r"\arg" and token.text in (r"\max", r"\min"):
            token = token._replace(text=rf"\arg{token.text[1:]}")
        last = token
        if not (token.text == r"\arg" and after.text.strip("}")[-3:] in ("max", "min")):
            yield token
