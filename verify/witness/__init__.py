"""The search for exact values at which a statement is false."""
