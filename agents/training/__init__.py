"""Training runs, which need PyTorch and Stable-Baselines3."""
