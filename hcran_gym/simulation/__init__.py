"""The physics of a slot, and the simulator that plays it for a batch of environments."""
