"""Trained agents as policies. They run without torch."""
