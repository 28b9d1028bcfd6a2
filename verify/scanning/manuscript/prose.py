"""What the words around a formula say of it. They can hold back a `fails`; only a witness gives one."""

import re


def _cue(words: str) -> re.Pattern[str]:
    """Return a pattern for any of these beginnings of words, in which ~ stands for white space."""
    return re.compile(rf"\b(?:{'|'.join(words.split())})".replace("~", r"\s+"), re.IGNORECASE)


_RESTRICTS = _cue(
    r"if\b iff\b when unless provided otherwise suppos assum(?:e|ing) special particular cases?\b solv "
    r"solution satisf root sett?ing set\b putting put\b taking equat(?:e|ing) condition(?!al|ing) such~that "
    r"requir approximat neglect ignor omit asymptot limit large small (?:first|second|leading)[-\s]order "
    r"equilibrium steady balance at~the~(?:optim|minim|maxim) stationary vanish break-?even coincide must "
    r"are~(?:equal|the~same|identical) equal~(?!to) to~zero reduces~to"
)
_CASE = _cue(r"if when unless provided otherwise special particular case a~side for\b with\b at\b as\b")
_SUPPOSES = _cue(r"if\b iff\b when unless provided suppos assum(?:e|ing) cases?\b (?:for|at)\W*$")
_OPTIMAL = _cue(r"optim minimi minimum maximi maximum")
_RESTATES = _cue(
    r"(?:re)?writ(?:e|ten|ing) simplif rearrang equivalent that~is recall restat express(?:ed|ing) "
    r"adding~and~subtracting collecting"
)
_CITES = re.compile(r"\\(?:eq|c|C|auto)?ref\b|\((?:[A-Z]\.?)?[0-9]+(?:\.[0-9]+)*[a-z]?\)")
_IDENTITY = _cue(r"identit(?:y|ies) for~(?:all|every|any) expand expansion factori")
_DEFINES = _cue(r"let\b defin denot redefin")
_ANALOGY = _cue(
    r"similarly likewise analog the~other interchang swap in~place~of replaced~by~[$\\] replacing"
)
_REASON = _cue(r"because since as~the using owing assumption")
_NEW_MODEL = _cue(
    r"(?:second|third|another|other|next|new|alternative|modified|extended|different)~(?:\w+~)?"
    r"(?:model|policy|system|scheme|strategy|case|scenario|setting|example|variant) "
    r"(?:model|policy|case|scenario|example|system)[~\\]*\s*\(?(?:[2-9]|ii+|[b-d])\b "
    r"now~(?:we~)?(?:suppose|assume|consider|let|allow) (?:suppose|assume|consider)~(?:now|next) "
    r"variant special~case no~longer"
)
_CONTRAST = _cue(r"instead extension in~contrast without\b(?!~loss) this~(?:case|scenario|setting)")
_ANALYSIS = _cue(
    r"optim analy result proof monoton numeric appendix discuss conclu deriv criteri summary cost~rate "
    r"average~cost simplif"
)
_MODEL = _cue(r"model case extens varia with\b under\b general altern second special")
_ALIKE = _cue(
    r"identically i\.?\s?i\.?\s?d\b same~(?:mean|distribution|law) common~(?:mean|distribution) "
    r"renewal~process"
)
_EXPLAINS = re.compile(r"\W*(?:(?:where|with|and|in which|here)\b|$)", re.IGNORECASE)
_INLINE_VALUE = re.compile(
    r"\b(?:for|with|at|as)\s+(?:\$|\\\()[^$]{1,30}(?:=|\\to|\\rightarrow)[^$,]{1,30}(?:\$|\\\))",
    re.IGNORECASE,
)


def restriction(lead: str, tail: str, *, solvable: bool) -> str:
    """Return the word that makes a formula look like a condition to solve or a special case, or "".

    `lead` and `tail` are the parts of its sentence before and after it. If it is `solvable`, talk of an
    optimum counts as such a word too.

    >>> restriction("Setting the derivative to zero gives", "", solvable=False)
    'Setting'
    """
    match = _RESTRICTS.search(f"{lead} {tail}") or _INLINE_VALUE.search(f"{lead} {tail}")
    match = match or (None if _RESTATES.search(lead) or not solvable else _OPTIMAL.search(lead))
    if not match:
        return ""
    return match[0] + re.split(r"\W", match.string[match.end() :], maxsplit=1)[0]


def is_case(word: str) -> bool:
    """Whether a word that `restriction` returned singles out a case, as "if" does and "solving" does not."""
    return _CASE.match(word) is not None


def gives_reason(words: str) -> bool:
    """Whether a step may rest on something that is said only in words."""
    return _REASON.search(words) is not None


def supposes(lead: str) -> bool:
    """Whether the words before a formula make it a supposition, as "if" and "assume" do."""
    return _SUPPOSES.search(lead) is not None


def is_aside(lead: str) -> bool:
    """Whether the words before a formula bring in an abbreviation, or one of several values."""
    return re.search(r"\b(?:where|with|and|or)\W*$", lead, re.IGNORECASE) is not None


def asserts_identity(lead: str) -> bool:
    """Whether the words say that a formula holds for all values."""
    return _IDENTITY.search(lead) is not None


def explains(lead: str) -> bool:
    """Whether the words before a formula show that it explains a name in the formula before."""
    return _EXPLAINS.match(lead) is not None


def redefinition(lead: str, between: str, headings: list[str]) -> str:
    """Return why a new formula for a name may belong to another model, or "" if nothing suggests so."""
    if match := _NEW_MODEL.search(between) or _CONTRAST.search(between):
        return f"the text between them says '{' '.join(match[0].split())}'"
    if _DEFINES.search(lead) and not _RESTATES.search(lead):
        return "the text defines it anew"
    if _ANALOGY.search(lead):
        return "the text draws an analogy"
    refers_back = _RESTATES.search(lead) or _CITES.search(lead)
    for heading in headings:
        if not refers_back and (_MODEL.search(heading) or not _ANALYSIS.search(heading)):
            return "a new section begins between them"
    return ""


def new_models(text: str) -> tuple[int, ...]:
    """The positions at which the text seems to turn to another model."""
    return tuple(match.start() for match in _NEW_MODEL.finditer(text))


def alike(text: str) -> frozenset[str]:
    """The letters of the sequences whose terms the text says are distributed alike."""
    letters: set[str] = set()
    for count, match in enumerate(_ALIKE.finditer(text)):
        if count < 1000:
            near = text[max(0, match.start() - 250) : match.end() + 150]
            letters.update(re.findall(r"([A-Za-z]+)\s?[_^]", near))
    return frozenset(letters)
