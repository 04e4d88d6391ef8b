"""The task: its settings, scenarios, reset options, observation, sensor noise and reward."""
