"""The settings of a network, and the traces and models that they may name."""
