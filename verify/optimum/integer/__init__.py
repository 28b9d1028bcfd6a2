"""The best value of an integer decision."""
