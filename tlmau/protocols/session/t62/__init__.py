"""The binary framing: T.62's commands in X.225's coding, on class 0 transport over RFC 1006.

Start at `framing`.
"""
