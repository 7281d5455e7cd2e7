"""The commands that work on a unit's own store. Start at `administering`, which they share."""
