"""Text, pictures and documents made to fit a channel. All of it is pure functions."""
