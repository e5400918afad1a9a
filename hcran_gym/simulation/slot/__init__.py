"""The compiled physics of one slot. `step` calls the stages in order."""
