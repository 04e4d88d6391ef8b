"""The pendulum's maths, and the controllers that move a body. None knows the task or the plant."""
