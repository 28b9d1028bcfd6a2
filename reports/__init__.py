"""Every way out: terminal, JSON, LaTeX and the `nstar` command."""

from reports.appendix import report

__all__ = ["report"]
