"""Training a policy of the joints with PPO, from nothing or from an exported policy."""
