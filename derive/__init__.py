"""From a study file to its expected cost, length and optimality criterion."""
