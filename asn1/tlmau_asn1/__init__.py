"""ASN.1 schemas, for pyasn1 and as readable modules. It imports nothing of tlmau.

Start at `codec`, which reads and writes a schema's BER. `tapdu` has T.330's schemas, and `p1` and
`p22` have X.400's.
"""
