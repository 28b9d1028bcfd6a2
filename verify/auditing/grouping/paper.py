"""A study's claims with their verdicts, and what each of them would grant."""

from collections.abc import Sequence
from functools import cached_property

from derive.expressions.nodes import Call, Summary
from derive.expressions.steps import Phrase, listed
from derive.model.study import Study
from verify.auditing.findings import Finding
from verify.auditing.grouping.grants import Grant, grants_of
from verify.auditing.grouping.likeness import Likeness
from verify.auditing.subject import is_named


class Paper:
    """A claim is known by its position in the study. What is worked out here is kept for all of them."""

    def __init__(self, study: Study, findings: Sequence[Finding]) -> None:
        self.study, self.claims, self.findings = study, study.claims, tuple(findings)
        self._grants: dict[int, list[Grant]] = {}

    @cached_property
    def likeness(self) -> Likeness:
        return Likeness(self.study.concrete)

    def named(self, *positions: int) -> Phrase:
        """The claims as a sentence names them. An id that reads like words of the sentence is in quotes."""
        ids = (self.claims[i].id for i in positions)
        return listed(*(f"“{name}”" if "," in name or name[:1].islower() else name for name in ids))

    def grants(self, position: int) -> list[Grant]:
        """The ways to grant that claim."""
        if position not in self._grants:
            self._grants[position] = grants_of(self.likeness, self.claims[position], self.findings[position])
        return self._grants[position]

    def reaches(self, earlier: int, later: int) -> bool:
        """Whether the later claim could rest on the earlier: at the same values, and not theirs on ours."""
        first, second = self.claims[earlier], self.claims[later]
        same_values = not first.at_example or (second.at_example and first.given == second.given)
        return same_values and (first.by == "authors" or second.by == "auditor")

    def suspects(self, position: int) -> list[int]:
        """The earlier claims that fail, and from which that claim could go on."""
        return [
            i
            for i, finding in enumerate(self.findings[:position])
            if finding.verdict == "fails" and finding.end_result != "holds" and self.reaches(i, position)
        ]

    def bridges(self, position: int) -> list[Grant]:
        """The earlier equations that hold, and give one named quantity in terms of others."""
        holding = (i for i in range(position) if self.findings[i].verdict == "holds")
        found = (self.grants(i)[:1] for i in holding if not self.claims[i].at_example)
        return [
            grant
            for grants in found
            for grant in grants
            if is_named(grant.quantity) and grant.printed.has(Call, Summary) and not grant.by_sign
        ]

    def roundings(self, position: int) -> dict[int, Grant]:
        """The constants that the paper rounds, as in mu = 4.43, at the values of that claim."""
        holding = (i for i, found in enumerate(self.findings) if found.verdict == "holds" and found.links)
        figures = (i for i in holding if self.findings[i].rows and self.reaches(i, position))
        return {
            i: grant
            for i in figures
            for grant in self.grants(i)[:1]
            if isinstance(grant.quantity, Call) and not grant.quantity.arguments
        }
