"""The built-in policies, and their names."""
