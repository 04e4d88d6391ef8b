"""The planar biped in MuJoCo, under its whole-body controller."""
