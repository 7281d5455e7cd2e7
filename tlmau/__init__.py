"""A CCITT T.330 telematic access unit."""
