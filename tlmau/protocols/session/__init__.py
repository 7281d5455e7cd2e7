"""One state machine and its two framings: octets and the time in, events and octets out.

Start at `machine`. `events` are what it asks of the terminal's face.
"""
