"""A planar biped: from its MJCF to the model and the limits that its controller needs."""
