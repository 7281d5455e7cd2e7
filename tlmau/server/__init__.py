"""Puts a unit together and runs it. It holds no protocol's logic.

Start at `unit`. `faces` lists the ways in, and `running_backends` runs the ways out. `health`,
`metrics` and `callbacks` are the unit's own HTTP paths. The rest looks after the process.
"""
