"""Each cue that makes a formula a condition or a special case, in a sentence as an author would write it."""

import pytest

from verify.scanning.manuscript import prose

SENTENCES = """\
This holds [if]; It is so [iff]; [When] the unit is new; [Unless] it has failed; [Provided] that it works
[Otherwise]; [Suppose] that; [Assuming] that; A [special] form is; In [particular]; In this [case]; [Solving]
Its [solution] has; The rate [satisfies]; It is the [root] of; [Setting]; We [set]; [Putting]; We [put]
[Taking]; [Equating] both; The [condition] is; Choose it [such that]; This [requires]; [Approximately]
[Neglecting] repairs; [Ignoring] repairs; [Omitting] repairs; [Asymptotically]; In the [limit]
For [large] ages; For [small] ages; To [first order]; In [equilibrium]; In the [steady] state
The [balance] is; [At the optimum]
At a [stationary] point; The slope [vanishes]; At [break-even]; The rates [coincide]; We [must] have
The rates [are equal]; With [equal rates]; The slope goes [to zero]; It [reduces to]"""


@pytest.mark.parametrize("sentence", SENTENCES.replace("\n", "; ").split("; "))
def test_a_restricting_cue(sentence):
    cue, words = sentence.partition("[")[2].partition("]")[0], sentence.replace("[", "").replace("]", "")
    assert prose.restriction(words, "", solvable=False) == prose.restriction("", words, solvable=False) == cue


@pytest.mark.parametrize(
    "words",
    ["The cost rate is equal to", "Conditioning on the first shock", "The assumption gives", "We settle on"],
)
def test_words_that_restrict_nothing(words):
    assert prose.restriction(words, "", solvable=True) == ""
