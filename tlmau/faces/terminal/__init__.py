"""The way in for T.330 terminals: it turns a session's TAPDUs into abstract operations.

Start at `connection`, which moves octets. `conversation` logs the terminal on, `logged_on` serves
it, and `requests` invokes the operations. `rendering` and `refusals` make TAPDUs of the results.
"""
