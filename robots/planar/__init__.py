"""Planar bipeds: from an MJCF to the model and the limits that the controller needs."""
