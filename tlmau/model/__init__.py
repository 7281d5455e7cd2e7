"""What the unit speaks about, as plain values. No I/O.

Start at `message`. Faces ask with `requests`, and get `statuses`, `mailbox` entries or `refusals`.
`plain` is the JSON in which the store keeps them.
"""
