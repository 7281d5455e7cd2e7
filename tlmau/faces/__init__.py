"""The ways in. Each turns one protocol into the service's operations, and none imports another.

`terminal` speaks T.330, `api` JSON, and `bank` the bank's XML. Start at any one's `face.py`.
The interface is in `tlmau.hosting.face`, and the list of faces in `tlmau.server.faces`.
"""
