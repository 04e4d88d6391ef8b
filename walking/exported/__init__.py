"""Policies that unitree_rl_lab and unitree_rl_mjlab have exported."""
