"""The planar biped's whole-body controller, in closed form, and the paper's joint planner."""
