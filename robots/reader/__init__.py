"""Read a manufacturer's MJCF or URDF, find the robot's parts, and build a simplified model."""
