"""The ways to read a step: which of the text's formulas go in for its names."""

from collections.abc import Collection, Iterator

from sympy import Expr

from derive.errors import StudyError
from verify.latex.names import INDICES
from verify.scanning.judging.step import PrintedStep, Reading
from verify.scanning.meaning.atoms import about, head_of, heads_in, names_in
from verify.scanning.meaning.expansion import Choice
from verify.scanning.meaning.ledger import Version
from verify.scanning.meaning.quantities import Quantity

_MOST, _ROUNDS = 12, 3
_JUST = 600
_APART = 7
"""If no reading with the latest formulas comes this near, the earlier ones are not tried."""


def readings_of(step: PrintedStep) -> Iterator[Reading]:
    """Yield the distinct readings, from the one that puts in least.

    First only what one side has and the other lacks is put in, round by round; then everything. After that
    each name in turn takes each of its other formulas, or none.
    """
    seen: set[object] = set()
    for count, reading in enumerate(_candidates(step)):
        if len(seen) >= _MOST or count > 2 * _MOST:
            return
        if (reading.left, reading.right) not in seen:
            seen.add((reading.left, reading.right))
            yield reading


def _candidates(step: PrintedStep) -> Iterator[Reading]:
    yield (bare := step.read({}))
    nearest, context = bare.apart, names_in(step.statement)
    names = dict.fromkeys(sorted(about(bare.left) | about(bare.right)))
    for reading in _deepened(step, {}, bare):
        names |= dict.fromkeys(reading.expand.chosen)
        nearest = min(nearest, reading.apart)
        yield reading
    if nearest > _APART or step.before.uninterpreted or step.after.uninterpreted:
        return
    offers = {name: [own for own in step.offers(name) if bears(step, own[0], context)] for name in names}
    lone = about(bare.left) ^ about(bare.right)
    for rank in (1, 2, 3, 4, 0):
        for name, own in offers.items():
            if len(own) >= max(rank, 1) and (not own[0][0].is_value or (rank == 1 and name in lone)):
                choice = {name: own[rank] if rank < len(own) else ()}
                try:
                    yield (reading := step.read(choice))
                except StudyError:
                    continue
                yield from _deepened(step, choice, reading)


def _deepened(step: PrintedStep, start: Choice, reading: Reading) -> Iterator[Reading]:
    chosen = dict(start)
    for stage in ("functions", "unshared", "values", "all", "all values"):
        if stage == "all":
            chosen = {q: own for q, own in chosen.items() if q in start or not own[0].is_value}
        for _ in range(_ROUNDS):
            left, right = about(reading.left), about(reading.right)
            applied = {*heads_in(reading.left)} ^ {*heads_in(reading.right)}
            wanted = frozenset(head[0] for head in map(head_of, applied) if head)
            if stage != "functions":
                wanted |= left | right if "all" in stage else left ^ right
            context = names_in(reading.left) | names_in(reading.right)
            new = latest(step, wanted, chosen, context, values="values" in stage)
            if not (
                new := {q: own for q, own in new.items() if q not in left & right or _is_fixed(step, own[0])}
            ):
                break
            chosen |= new
            try:
                yield (reading := step.read(dict(chosen)))
            except StudyError:
                return


def _is_fixed(step: PrintedStep, version: Version) -> bool:
    """Whether it may go in for a name that both sides have. A value may only if it has just been given."""
    is_case = version.body == 0 or str(version.head) in INDICES
    return not version.is_value or (not is_case and abs(step.equality.chain.start - version.start) < _JUST)


def bears(step: PrintedStep, version: Version, context: frozenset[str]) -> bool:
    """Whether the formula may be what the step means by its name, which stands among these others.

    Letters are used again and again. So a formula in running text, or under another heading, must be in much
    the same letters as the step; and a mere number must be near.
    """
    letters = names_in(version.body) - {*map(str, version.arguments)}
    old, new = len(letters & context), len(letters - context)
    displayed = bool(version.member and version.member.side.displayed)
    if not version.where or (
        step.is_near(version)
        and (displayed or old or not letters or version.arguments or _leads_on(step, version))
    ):
        return True
    return old > 0 and new <= (old if displayed or step.is_near(version) else 1)


def _leads_on(step: PrintedStep, version: Version) -> bool:
    """Whether the formula is in one name that has a formula near by, as l = log(L) is."""
    quantity, *others = about(version.body)
    return not others and any(step.is_near(own[0]) for own in step.offers(quantity))


def latest(
    step: PrintedStep,
    names: frozenset[Quantity],
    chosen: Choice,
    context: frozenset[str],
    *,
    values: bool = False,
    barred: Collection[Expr] = (),
) -> Choice:
    """Return the likeliest choice in scope for each of the names that has none.

    None may undo another. `barred` has the sides of a premise, which must not be put into itself; beside
    them a formula that the text gives indirectly is taken at once.
    """
    found: dict[Quantity, tuple[Version, ...]] = {}
    offered = ((name, own) for name in sorted(names - {*chosen}) for own in step.offers(name))
    for name, own in sorted(offered, key=lambda offer: offer[1][0].is_reversed):
        if name in found or own[0].reach <= step.equality.chain.start or own[0].body in barred:
            continue
        if own[0].is_value and not values and (own[0].is_setting or not (barred and own[0].where)):
            continue
        inner = (found.get(part) or chosen.get(part, ()) for part in about(own[0].body))
        undoes = any(name in about(version.body) for versions in inner for version in versions)
        if not undoes and (bearing := tuple(version for version in own if bears(step, version, context))):
            found[name] = bearing
    return found
