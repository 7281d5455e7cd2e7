"""One state machine and its framing: octets and the time in, events and octets out. No I/O."""
