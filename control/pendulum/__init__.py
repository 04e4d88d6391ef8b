"""The paper's maths: the pendulum's flow, its regions, the safe set and the robot's limits."""
