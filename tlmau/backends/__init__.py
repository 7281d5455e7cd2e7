"""The providers. Each has a wire format, a back end and a simulator."""
