"""MJCF robots and the scene they share."""
