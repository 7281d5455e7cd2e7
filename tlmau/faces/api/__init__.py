"""The JSON API and its webhooks. Start at `face`, and then `routes`, which has each request."""
