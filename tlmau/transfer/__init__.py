"""The stand-in for the message transfer system: routes, scheduling, retry and fail-over."""
