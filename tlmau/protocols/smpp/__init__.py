"""SMPP 3.4 for both roles, without I/O: PDUs, the session, user data, times and receipts."""
