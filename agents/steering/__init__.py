"""The slow loop as an environment, in which an agent steers a controller: `HCRANControl-v0`."""
