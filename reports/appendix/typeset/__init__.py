"""Formulas, text, tables and plots as LaTeX that fits the page."""
