"""Certificates as statements of the script: one for each bracket, and the last for the whole."""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE
from derive.expressions.domains import Domain
from derive.expressions.of_law import OfLaw
from reports.appendix.script.formulas import interval
from reports.appendix.script.listing import Listing
from reports.appendix.script.names import literal
from verify.proof.certificates.record import Fact, is_rewritten
from verify.proof.signs import Goal
from verify.trial_values import simple_values


class ProofLines:
    """Writes what is proved under one set of facts, on one `Proof` of the script."""

    def __init__(self, listing: Listing, name: str, strict: bool) -> None:
        self.listing, self.name, self.strict = listing, name, strict
        self._letters: dict[Fact, str | None] = {}

    @staticmethod
    def under(listing: Listing, goal: Goal) -> "ProofLines":
        """Begin a proof with the ranges and the values of the goal, and with its hypotheses."""
        write, facts = listing.write, goal.facts
        ranges = {x: domain for x, domain in facts.domains.items() if domain != write.study.domain(x)}
        for x in (x for x in (*ranges, *sorted(goal.expr.free_symbols, key=str)) if x not in write.declared):
            write.declared.add(x)
            domain = replace(facts, study=write.study).domain(x)
            listing.lines.append(declaration(listing, x, domain, None, is_decision=True))
        example = write.study.values
        fixed = {x: v for x, v in facts.values.items() if x in write.declared and not v.free_symbols}
        whole = bool(example) and all(fixed.get(x) == v for x, v in example.items())
        values = [f"{write(x)}: {write(v)}" for x, v in fixed.items() if not (whole and x in example)]
        values = [f"**{{x: EXAMPLE[x] for x in [{', '.join(map(write, example))}]}}"] * whole + values
        arguments = [
            f"ranges={{{', '.join(f'{write(x)}: {interval(d)}' for x, d in ranges.items())}}}"
        ] * bool(ranges)
        if whole and len(values) == 1 and len(example) == len(write.study.parameters):
            arguments.append("fixed=EXAMPLE")
        elif values:
            arguments.append(f"fixed={{{', '.join(values)}}}")
        name = listing.names.numbered("proof")
        listing.lines.append(f"{name} = Proof({', '.join(arguments)})")
        write.values = fixed
        return ProofLines(listing, name, 0 not in goal.signs)

    def whole(self, fact: Fact, subject: str) -> None:
        """Write the certificate, and that the subject is its expression."""
        if fact.rule == "laws":
            fact = fact.premises[0]
        self._call("equal", subject, self._form(fact), strict=self.strict, named=False)

    def at_points(self, subject: str, goal: Goal) -> None:
        """Write that the subject has the goal's sign at some points, for want of a certificate."""
        for expr, signs in goal.facts.hypotheses:
            if not signs >= {-1, 1}:
                self._call("assume", self.listing.write(expr if signs <= NONNEGATIVE else -expr), named=False)
        self._call("at_points", subject, named=False)

    def _call(self, method: str, *arguments: str, strict: bool = False, named: bool = True) -> str:
        letter = self.listing.names.numbered("b") if named else ""
        call = f"{self.name}.{method}({', '.join([*arguments, *['strict=True'] * strict])})"
        self.listing.lines.append(f"{letter} = {call}" if named else call)
        return letter

    def _form(self, fact: Fact) -> str:
        """The fact as a sum of products, with a letter for each bracket that has been shown."""
        if fact.form is None:
            return self._letter(fact) or self.listing.write(fact.expr)
        return self.listing.write(fact.form, self._known(fact))

    def _known(self, fact: Fact) -> Mapping[Expr, str]:
        letters = {premise.expr: self._letter(premise) for premise in fact.premises}
        return {expr: letter for expr, letter in letters.items() if letter}

    def _letter(self, fact: Fact) -> str | None:
        """Write the fact if the script cannot see it, and return its letter if it has one."""
        if fact not in self._letters:
            self._letters[fact] = self._written(fact)
        return self._letters[fact]

    def _written(self, fact: Fact, known_as: Expr | None = None) -> str | None:
        """`known_as` is the fact's expression before the laws were put in."""
        write, strict = self.listing.write, fact.strict
        if known_as is None and fact.rule in ("range", "terms"):
            return self._of_terms(fact) if fact.rule == "terms" else None
        is_plain = known_as is None and fact.form is not None and not is_rewritten(fact)
        if is_plain and not (self._known(fact) and fact.expr.has(sp.Add)):
            return None
        expr = write(fact.expr if known_as is None else known_as)
        match fact.rule:
            case "assumed":
                return self._call("assume", expr, strict=strict)
            case "nature" if any(function.kind.startswith("h'") for function in fact.expr.atoms(OfLaw)):
                return self._call("assume", expr, literal("by the trend of the failure rate"), strict=strict)
            case "nature":
                return None
            case "regrouped":
                return self._call("equal", expr, self._form(fact), strict=strict)
            case "laws" if fact.premises[0].rule == "cases":
                return self._written(fact.premises[0], fact.expr)
            case "laws":
                return self._call("equal", expr, self._form(fact.premises[0]), strict=strict)
            case "monotone" if fact.rising:
                self._known(fact)
                x, ends = fact.rising.x, map(write, (fact.rising.low, fact.rising.high))
                function = f"lambda {write(x)}: {write(fact.rising.function)}"
                return self._call("rises", expr, function, *ends, strict=strict)
            case "stepwise":
                self._known(fact)
                return self._call("from_the_start", expr, write(fact.symbol))
            case "cases":
                cases = [self._case(fact, case, expr) for case in fact.premises]
                return self._call("by_cases", expr, write(fact.symbol), *cases, strict=strict)
        return self._call("at_points", expr, strict=strict)

    def _of_terms(self, fact: Fact) -> str | None:
        """The script sees the sign of a sum from its term, if that is a product of what it sees at once."""
        seen = ("range", "terms", "nature")
        if all(
            part.rule in seen or (part.form is not None and not is_rewritten(part)) for part in fact.parts()
        ):
            return None
        return self._call("at_points", self.listing.write(fact.expr), strict=fact.strict)

    def _case(self, fact: Fact, case: Fact, expr: str) -> str:
        write, x = self.listing.write, fact.symbol
        value = case.facts.values.get(x)
        span = interval(case.facts.domain(x)) if value is None else f"FiniteSet({write(value)})"
        name = self.listing.names.numbered("case")
        self.listing.lines.append(f"{name} = {self.name}.where({write(x)}, {span})")
        lines = ProofLines(self.listing, name, case.strict)
        lines.whole(case, expr)
        return name


def declaration(listing: Listing, x: Symbol, domain: Domain, near: Expr | None, *, is_decision: bool) -> str:
    """The statement that declares a symbol with its range, and a value: a simple one if none is given."""
    name = listing.write.symbol(x)
    near = simple_values(domain)[0] if near is None else near
    options = ["integer=True"] * domain.integer + ["kind=POLICY"] * is_decision
    return f"{name} = declare({', '.join([literal(name), interval(domain), listing.write(near), *options])})"
