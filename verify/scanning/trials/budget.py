"""A limit on work that is counted, and not timed."""

from dataclasses import dataclass


class Spent(Exception):
    """The work allowed is used up."""


@dataclass
class Budget:
    """Work that may still be done, in nodes evaluated. Unlike a time limit, it is the same on any machine."""

    left: float

    def spend(self, work: float) -> None:
        self.left -= work
        if self.left < 0:
            raise Spent
