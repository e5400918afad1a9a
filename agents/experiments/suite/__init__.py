"""The frozen suite of tasks, and its one score."""
