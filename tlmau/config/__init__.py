"""The configuration file. Start at `loading`, which turns it into a `Config`.

`sections` and `bank` have the keys, and `routing` reads back ends and routes. Lower layers bring
their own keys: `tlmau.limits`, `tlmau.access.settings`, and each back end's `settings`.
"""
