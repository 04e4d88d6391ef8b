"""What is asked of the robot: settings, scenarios, reset options, sensors and the reward."""
