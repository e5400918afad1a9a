"""The frozen suites of tasks, each with one score."""
