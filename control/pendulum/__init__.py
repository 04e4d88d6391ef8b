"""The paper's maths: the pendulum's dynamics, its regions, the safe set and the robot's limits."""
