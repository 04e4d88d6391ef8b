"""What `slippery-robot` does: find a robot's limits, and show what it can do."""
