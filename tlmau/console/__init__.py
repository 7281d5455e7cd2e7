"""The web console: pages over the admin library. Only `resource` is imported before it is used."""
