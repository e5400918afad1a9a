"""The highest load that a network can carry. docs/bounds.md has the method."""
