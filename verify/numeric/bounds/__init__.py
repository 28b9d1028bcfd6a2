"""Bounds on a function of one variable: over an interval, off the real line, and out to infinity."""
