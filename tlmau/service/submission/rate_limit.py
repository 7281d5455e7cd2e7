"""Hold each terminal to `limits.rate`, over all its sessions, faces and nodes."""

import math

from tlmau.limits import LimitSettings
from tlmau.model.refusals import Cause, Refusal
from tlmau_store import Transaction
from tlmau_store.tables import paces


def keep_pace(tx: Transaction, limits: LimitSettings, terminal: str) -> None:
    """Take a token, or raise. The bucket holds `burst`, or a second's worth if that is more."""
    if limits.rate is None:
        return
    tokens = depth = max(limits.burst, limits.rate)
    if bucket := paces.get(tx, terminal):
        tokens = min(depth, bucket.tokens + max(tx.now - bucket.counted_at, 0) * limits.rate)
    if tokens < 1:
        if bucket and bucket.counted_at > tx.now:  # The clock has gone back.
            paces.save(tx, bucket.replace(counted_at=tx.now))
        detail = "this terminal is above its submission rate (limits.rate): try again later"
        raise Refusal(Cause.THROTTLED, detail, retry_after=math.ceil(round(1 / limits.rate, 6)))
    paces.save(tx, paces.Bucket(terminal, tokens - 1, tx.now))
