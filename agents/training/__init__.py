"""Training Stable-Baselines3 agents."""
