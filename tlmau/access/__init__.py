"""Who may log on, over what, and how fast: TLS, certificates, trusted addresses and passwords.

Start at `guard`, which decides each log-on.
"""
