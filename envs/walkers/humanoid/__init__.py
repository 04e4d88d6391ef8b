"""A humanoid in MuJoCo: its plant, its controller and the referee take turns."""
