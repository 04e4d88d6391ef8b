"""Policies that do not learn: the paper's controller, other controllers and the optimum."""
