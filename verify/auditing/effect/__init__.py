"""What a fault does to the optimum."""
