"""The unit's HTTP face."""
