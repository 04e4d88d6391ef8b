"""The whole-body controller with state estimation from an IMU and encoders. See docs/walking.md."""
