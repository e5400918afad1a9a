"""Playing a policy, and measuring it."""
