"""Submissions that don't come from a terminal's session: a bank's XML, by HTTP or from a queue."""
