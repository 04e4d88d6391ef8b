"""Pendulum maths and whole-body controllers. None depends on the task or the simulation."""
