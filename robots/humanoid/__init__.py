"""A humanoid in 3D: from its maker's file to a model that a whole-body controller walks."""
