"""A humanoid's whole-body controller, which solves one quadratic program (QP) at each tick."""
