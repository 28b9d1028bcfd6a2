"""A scan as one web page, which needs no network and has no script."""

MARK = "<!DOCTYPE html>\n<!-- Written by nstar scan, which may overwrite it. -->\n"
"""How every page begins."""
