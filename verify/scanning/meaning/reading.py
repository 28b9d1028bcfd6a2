"""The sides of a manuscript as they are read."""

from verify.scanning.manuscript.reading import Lexicon, Member, lexicon_of

__all__ = ["Lexicon", "Member", "lexicon_of"]
