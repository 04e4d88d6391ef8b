"""The controller that stands, walks and steers from an IMU and encoders. See docs/walking.md."""
