"""What an agent sees and what its action means: translations to and from `HCRAN-v0`."""
