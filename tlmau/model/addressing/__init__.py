"""Where a name leads, and how names and numbers are written. Start at `addresses`."""
