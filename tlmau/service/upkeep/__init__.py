"""What no request causes: expiry, purging and outside changes. Start at `housekeeping`."""
