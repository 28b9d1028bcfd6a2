"""The best values of several decisions together."""
