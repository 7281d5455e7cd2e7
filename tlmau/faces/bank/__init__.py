"""The bank's XML requests, by HTTP or from a broker. Start at `face`, and then `intake`."""
