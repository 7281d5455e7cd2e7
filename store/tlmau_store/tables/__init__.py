"""The steps that transactions are made of, by subject. Each is a function of a `Transaction`.

Start at `records` for the rows, and at `deliveries` for the queue.
"""
