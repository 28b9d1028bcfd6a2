"""Sums of draws and renewal functions by inverting Laplace transforms, with proved errors."""
