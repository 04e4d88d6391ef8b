"""The MuJoCo humanoid walkers: the plant (the simulated robot), its control loops and metrics."""
