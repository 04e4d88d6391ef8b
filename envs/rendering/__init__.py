"""Pictures of a walk. Nothing here is imported before the first frame is asked for."""
