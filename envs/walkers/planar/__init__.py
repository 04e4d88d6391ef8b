"""The MuJoCo walker: a whole-body controller around MuJoCo's physics."""
