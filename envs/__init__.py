"""The task, the two walkers and their Gymnasium envs."""
