"""Octets in, values out, and no I/O: a package for each protocol.

For a terminal, start at `session.machine`, and then read `tapdu.tapdus` for what a session carries.
"""
