"""ASN.1 schemas, for pyasn1 and as readable modules."""
