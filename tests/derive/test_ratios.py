"""Rational functions on FLINT's polynomials."""

import pytest
from flint import fmpq_mpoly_ctx

from derive.algebra.ratios import Ratio
from derive.algebra.signals import TooHard


def test_a_high_degree_in_several_atoms_is_not_factored():
    context = fmpq_mpoly_ctx.get(("x", 3))
    (r, s, t), one = context.gens(), context.constant(1)
    with pytest.raises(TooHard):
        Ratio(r**1249 - s**1249 - t**1249, one).factored()
    _, factors = Ratio(r**1249 * s**1249 * (t - 1), one).factored()
    assert sorted(degree for _, degree in factors) == [1, 1249, 1249]
