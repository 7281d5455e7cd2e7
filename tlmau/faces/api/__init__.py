"""The JSON API for other gateways, and its webhooks: a thin face over `tlmau.service`."""
