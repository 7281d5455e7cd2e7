"""One state machine and its two framings: octets and the time in, events and octets out."""
