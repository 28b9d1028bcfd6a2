"""The expression language: its nodes, its plain syntax, and the calculus that needs no model."""
