"""A humanoid's whole-body controller: one quadratic programme at each tick."""
