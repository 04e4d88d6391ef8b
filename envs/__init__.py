"""The task, its rules, the walkers and their Gymnasium envs."""
