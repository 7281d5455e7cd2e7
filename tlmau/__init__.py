"""A CCITT T.330 telematic access unit: a store-and-forward gateway.

A message comes in by one of the `faces`. The `service` admits it to the store, `transfer` schedules
it, and one of the `backends` hands it to a provider. Start at `server.unit`, which joins them.
Only `client` and `backends` are for other packages to import.
"""
