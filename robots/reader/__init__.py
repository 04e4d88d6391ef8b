"""The reader of makers' files: from an MJCF or a URDF to a robot's parts and our model of it."""
