"""Policies that do not learn: the paper's controller, its rivals and the optimum."""
