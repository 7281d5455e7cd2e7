"""UNVERIFIED: the values that only T.62's own text could confirm, which we haven't seen.

Every other code point is from X.224 or X.225. If real equipment disagrees, look here first.
"""

TERMINAL_ID_LENGTH = 24  # A shorter one is padded with spaces.
DEFAULT_WINDOW = 3
TELEMATIC_SERVICE = b"\x01"
CAPABILITIES_ACCEPTED = b"\x01"
NOT_JEOPARDISED = b"\x00"

# A normal document has no type.
OPERATOR_DOCUMENT = b"\x01"
CONTROL_DOCUMENT = b"\x02"
MONITOR_DOCUMENT = b"\x03"
