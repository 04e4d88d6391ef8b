"""Training a joint-level policy with PPO, from scratch or from an exported policy."""
