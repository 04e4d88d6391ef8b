"""The Gymnasium envs, the task's rules, and the walkers, which simulate the robots' steps."""
