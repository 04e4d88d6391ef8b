"""Humanoids in 3D: from the manufacturer's file to a model for the whole-body controller."""
