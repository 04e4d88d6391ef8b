"""The policy format of unitree_rl_lab and unitree_rl_mjlab."""
