"""The commands that log on to a unit as a terminal. Start at `session`, which they share."""
