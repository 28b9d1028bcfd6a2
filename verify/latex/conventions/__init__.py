r"""Reading a formula whose letters nobody has declared, by the conventions of probability.

`tokens` and `parts` give its shape, `usage` surveys how the whole manuscript uses each letter, and `reader`
makes the tree, with a sentence on each choice that it had to make. The trees use the nodes of the language:

- An unknown function or a sequence is a `Call`, with its subscripts first: F_n(T) is F(n, T), F^{(n)}(t) is
  F^(n, t), and N(s, t] is N(](s, t). A Latin capital with one index is a `Draw`, and a lone letter a symbol.
- P(A) is E(indicator(A = 1)), and a condition makes a ratio of two means. E[X | Y] is the call E|(X, Y).
- A range that the text does not state ends at symbols whose names begin with "?".
- What has no arithmetic here, such as a supremum or an event in words, is a call whose name begins with "?".
  So is the smallest term that holds something which cannot be read.
- An explicit matrix is the call "matrix 2x3" of its entries.
"""
