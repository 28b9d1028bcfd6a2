"""From the means of a cycle to the objective and its optimality criteria."""
