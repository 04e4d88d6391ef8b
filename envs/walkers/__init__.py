"""What carries out a step: the pendulum, or the MuJoCo body of a robot."""
