"""The SMPP listener, to which other gateways bind.

Start at `connection`. It gives a bind's requests to `requests`, and `output` sends it what waits.
`reading` and `writing` translate between PDUs and the model, and `binds` knows who is bound.
"""
