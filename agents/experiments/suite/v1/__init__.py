"""Suite v1: ten tasks, two tracks, and a score whose 0 is `neutral`."""
