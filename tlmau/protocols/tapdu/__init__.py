"""The 20 TAPDUs, each declared once, and the text and BER codings of them. No I/O.

Start at `tapdus`. `documents.Coding` reads and writes them, through `text` or `ber`.
"""
