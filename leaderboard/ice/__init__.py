"""The ice test: joint-level controllers of a humanoid, ranked on slippery floors."""
