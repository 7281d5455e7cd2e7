"""Text, pictures and documents made to fit a channel. Pure functions, and their workers."""
