"""The methods by which papers prove their lemmas. They run only where the ordinary prover has failed.

A method turns a goal into *routes*: steps for the reader, with simpler goals between them.
"""

from verify.proof.lemmas.chances import trend_of
from verify.proof.lemmas.goals import course
from verify.proof.lemmas.search import LemmaProver

__all__ = ["LemmaProver", "course", "trend_of"]
