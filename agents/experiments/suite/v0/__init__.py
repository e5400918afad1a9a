"""Suite v0, which stays as it was released: 0 is Algorithm 1, and the score a trimmed mean."""
