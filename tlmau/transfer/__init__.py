"""Gets each recipient to a back end: routes, scheduling, retry and fail-over.

Start at `dispatcher`, which feeds one back end. `policy` decides what follows each outcome, and
`collector` takes in reports and incoming messages.
"""
