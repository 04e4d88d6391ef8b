"""Training runs. Only this folder needs torch."""
