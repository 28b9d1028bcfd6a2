"""A normal form for expressions with finite sums, under what is known of their symbols."""
