"""What a fault does to the optimum at the example's values.

From the bottom up: `misprints` reads a claim as a quantity and its printed version; `roles` finds the part
that this quantity plays in the objective; `recomputed` finds the optimum with the printed version in that
part; and `optimum_shift` chooses among these for a claim that fails.
"""
