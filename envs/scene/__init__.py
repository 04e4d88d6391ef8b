"""A humanoid in its manufacturer's scene, as `Simulator` and the joint-level env simulate it."""
