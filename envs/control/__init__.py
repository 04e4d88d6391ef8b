"""The humanoid's controllers. Each is handed a state and returns a command, and knows no plant."""
