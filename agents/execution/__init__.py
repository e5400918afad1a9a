"""Running episodes on local processes or a cluster, and keeping their results."""
