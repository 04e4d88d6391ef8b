"""The work behind `slippery-robot`: search for a robot's limits, and summarise its abilities."""
