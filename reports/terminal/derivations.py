"""A derivation for a reader at a terminal: the result first, and then the few formulas that it rests on."""

from sympy import Expr

from derive.algebra.facts import POSITIVE, Facts
from derive.costrate.any_law import with_means
from derive.costrate.derivation import Derivation
from derive.expressions.nodes import Call, Relation
from derive.expressions.of_law import as_in_books
from derive.expressions.plain_printer import plain
from derive.model.objectives import CALLS, WORDS
from reports.appendix.sections.criteria import forms_of
from reports.appendix.sections.measures import has_unnamed_mean, in_means
from reports.appendix.sections.theory import naming_setter
from reports.derived import Criterion, Derived
from reports.terminal import expansions
from reports.terminal.compact import Compact, in_letters
from reports.terminal.console import VERDICT_COLOURS, heading, say
from reports.terminal.expansions import MEANS, call, change, criterion_name
from reports.terminal.results import problem, title, witness
from verify.proof.certificates import certified

_LONGEST = 280
"""A formula of more characters is kept for --verbose, if the rest can be read without it."""


def derivation(result: Derived, *, verbose: bool = False) -> None:
    """Print each decision's verdict, the objective and the criteria; if `verbose`, all else too."""
    study, criteria = result.objective.study, [*result.criteria.values(), *filter(None, [result.limit])]
    theorems = [each.theorem for each in result.criteria.values() if each.theorem]
    general = theorems[0].equation.derivation if theorems else result.objective
    short = Compact(naming_setter(study, general, [each.derivation for each in criteria if not each.theorem]))
    title(study)
    problem(study)
    for criterion in criteria:
        if criterion.derivation.axis is not None:
            _result(criterion, short, _scope(result, criterion))
    heading(f"The {WORDS[general.measure]}")
    _objective(general, short, in_any_law=bool(theorems))
    for criterion in criteria:
        if criterion.derivation.axis is not None:
            _criterion(criterion, short, _scope(result, criterion))
    steps = [*general.steps, *(result.limit.derivation.steps if result.limit else ())]
    if definitions := list(short.definitions(steps)):
        heading("Names")
        for line in definitions:
            _formula(line)
    if verbose:
        expansions.expansions(result)
    else:
        say("\n--verbose adds the rules of expectation, the formulas in full, and the proofs.")


def _formula(line: str) -> None:
    say(line, indent=2, hang=4)


def _scope(result: Derived, criterion: Criterion) -> str:
    """Which decision a criterion is about, if the study has several."""
    study, own = result.objective.study, criterion.derivation
    if criterion is result.limit:
        (gone,) = set(study.choices) - set(own.study.choices)
        return f"policy {', '.join(own.study.choices)}, which is left as {gone} grows"
    others = ", ".join(name for name in study.choices if name != str(own.axis))
    return others and f"{own.axis}, with {others} held fixed"


def _result(criterion: Criterion, short: Compact, scope: str) -> None:
    """What is proved along one decision."""
    source, monotone = criterion.derivation, criterion.monotone
    heading(f"For {scope}") if scope else say()
    indent = 2 * bool(scope)
    for step in criterion.theorem.summary if criterion.theorem else ():
        say(short.step(step), indent=indent, hang=4)
    if source.explicit.criterion is None:
        say(f"No criterion is derived for {source.axis}.", indent=indent)
        return
    name, counts = criterion_name(source), source.study.domain(source.axis).integer
    colour = VERDICT_COLOURS[monotone.verdict]
    say(f"{name} never decreases: {monotone.verdict}", indent=indent, colour=colour, bold=True)
    indent += 2
    if monotone.witness:
        claim = change(source, name).replace(" - ", " >= ") if counts else f"{change(source, name)} >= 0"
        say(f"{claim} is false", indent=indent)
        witness(monotone.witness, indent)
    if monotone.conditions:
        conditions = " and ".join(map(plain, monotone.conditions))
        say(f"It holds under the condition {conditions}.", indent=indent, hang=4)
    elif monotone.verdict == "undecided":
        for step in monotone.steps:
            say(short.step(step), indent=indent, hang=4)
    elif monotone.verdict == "holds" and not criterion.theorem:
        best, B = "greatest" if source.study.objective.maximised else "least", call(source, name)
        place = f"at the first {source.axis} with {B} >= 1" if counts else f"where {B} = 1"
        aside = ", the constraints aside" * bool(source.study.objective.constraints)
        words = f"So the {WORDS[source.measure]} is {best} {place}, if there is such a value{aside}."
        say(words, indent=indent, hang=4)


def _objective(source: Derivation, short: Compact, *, in_any_law: bool = False) -> None:
    """The measure as a ratio, and its two means: with the laws put in, unless names stand for those."""
    top, bottom = (call(source, name) for name in MEANS[source.measure])
    complement = "1 - " * (source.measure == "availability")
    _formula(f"{call(source, CALLS[source.measure])} = {complement}{top}/{bottom}")
    means, explicit = in_means(source), source.explicit
    for name, brief, full in ((top, means.cost, explicit.cost), (bottom, means.length, explicit.length)):
        is_fuller = has_unnamed_mean(short.setter, brief) and short.length(full) <= _LONGEST
        shown = with_means(full, source.study) if in_any_law else full if is_fuller else brief
        _formula(f"{name} = {short(shown)}")


def _criterion(criterion: Criterion, short: Compact, scope: str) -> None:
    """B by way of the marginal rate, and the certificate of its growth."""
    source, monotone, theorem = criterion.derivation, criterion.monotone, criterion.theorem
    forms = theorem.equation.derivation.explicit if theorem else forms_of(source)
    if forms.criterion is None:
        if forms.difference is not None and short.length(forms.difference) <= _LONGEST:
            heading(f"Along {source.axis}")
            falling = source.measure == "availability"
            _formula(f"{change(source, CALLS[source.measure], falling=falling)} = {short(forms.difference)}")
        return
    heading(f"The criterion for {scope}" if scope else "The criterion")
    if len(source.study.choices) < len(short.setter.study.choices):
        _objective(source, short)
    counts, (K, L) = source.study.domain(source.axis).integer, MEANS[source.measure]
    mark = "" if len(source.study.choices) == 1 else f"_{source.axis}"
    q = call(source, in_letters(short.setter.reserved("q", r"\rho", r"\varphi", "w")) + mark)
    fixed: Expr = source.fixed
    over = (
        ""
        if fixed == 1
        else f"/{plain(fixed)}"
        if fixed.is_Symbol or fixed.is_Integer
        else f"/({plain(fixed)})"
    )
    _formula(
        f"{call(source, criterion_name(source))} = 1 + ({q}*{call(source, L)} - {call(source, K)}){over}"
    )
    ratio = "/".join(
        f"({change(source, name)})" if counts or mark else change(source, name) for name in (K, L)
    )
    marginal = as_in_books(forms.marginal)
    value = f" = {short(marginal)}" if short.length(marginal) <= _LONGEST else ""
    _formula(f"{q} = {ratio}{value}")
    if Facts(source.study).sign(fixed) != POSITIVE:
        _formula(f"This presumes that {plain(fixed)} > 0.")
    if not theorem and (monotone.verdict == "holds" or monotone.conditions):
        G = Call(in_letters(short.setter.reserved("G", "J", "Q", r"\Psi")) + mark, *source.study.decisions)
        shown = [s.result for s in certified(monotone.steps, source.study, G) if s.rule == "certificate"]
        if (
            shown
            and isinstance(shown[0], Relation)
            and shown[0].sides[0] == G
            and short.length(shown[0]) <= _LONGEST
        ):
            sign = ", which is never negative" + " under that condition" * bool(monotone.conditions)
            _formula(f"The change in {q} has the sign of {short(Relation(*shown[0].args[:3]))}{sign}.")
