"""Text, pictures and documents made to fit a channel: pure functions, and their workers.

Start at `text.fitting` for characters, at `bodies` for a whole body, and at `workers` for how
costly work is kept from holding up the unit.
"""
