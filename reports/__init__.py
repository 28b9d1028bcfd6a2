"""Every way out: terminal, JSON, LaTeX and the `nstar` command."""
