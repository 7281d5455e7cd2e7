"""Webhooks' secrets and signatures, by the symmetric scheme of Standard Webhooks."""

import base64
import hmac
import secrets
from collections.abc import Iterable
from contextlib import suppress

_PREFIX = "whsec_"
_SHORTEST_KEY, _LONGEST_KEY = 24, 64


def new_secret() -> str:
    return _PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def key_of(secret: str) -> bytes:
    with suppress(ValueError):
        key = base64.b64decode(secret.removeprefix(_PREFIX), validate=True)
        if _SHORTEST_KEY <= len(key) <= _LONGEST_KEY:
            return key
    raise ValueError(
        f"must be {_PREFIX} and the base64 of {_SHORTEST_KEY} to {_LONGEST_KEY} octets"
    )


def signed_headers(
    secret: str, event_id: str, now: float, body: bytes | Iterable[bytes]
) -> dict[str, str]:
    timestamp = str(int(now))
    signature = hmac.new(key_of(secret), f"{event_id}.{timestamp}.".encode(), "sha256")
    for piece in [body] if isinstance(body, bytes) else body:
        signature.update(piece)
    digest = signature.digest()
    return {
        "webhook-id": event_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": "v1," + base64.b64encode(digest).decode(),
    }
