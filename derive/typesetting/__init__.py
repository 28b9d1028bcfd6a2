"""Expressions as LaTeX, for a document or a notebook."""
