"""The best value of a real decision."""
