"""A ceiling on the return of every policy. docs/bounds.md has the proof."""
