"""Pictures of a walk. No graphics library is touched before the first frame is asked for."""
