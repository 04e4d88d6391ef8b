"""The walkers, which carry out footsteps on the pendulum model or on a robot in MuJoCo."""
