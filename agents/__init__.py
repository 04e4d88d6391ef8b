"""PPO agents: their action coding, training, files and shipped weights."""
