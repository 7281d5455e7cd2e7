"""Hash passwords, and check them away from the reactor's thread in bounded memory."""

import asyncio
import hmac
import secrets
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

# OWASP's Argon2id parameters. A check takes 19 MiB, where the library's default takes 64.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)
_MOST_REMEMBERED = 20_000


def hash_password(password: str) -> str:
    return _HASHER.hash(password)


@cache
def _nobodys_hash() -> str:
    return hash_password(secrets.token_hex())


class PasswordChecker:
    def __init__(self) -> None:
        self._worker = ThreadPoolExecutor(1, "passwords")
        self._key = secrets.token_bytes()
        self._successes: dict[bytes, None] = {}

    async def check(self, password_hash: str | None, password: str) -> bool:
        """Without a hash the answer is no, and takes as long as any other no."""
        mark = hmac.digest(self._key, f"{password_hash}\0{password}".encode(), "sha256")
        if mark in self._successes:
            return True
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._worker, self._verify, password_hash, password, mark)

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _verify(self, password_hash: str | None, password: str, mark: bytes) -> bool:
        if mark in self._successes:  # Another session of this terminal stood before us.
            return True
        try:
            _HASHER.verify(password_hash or _nobodys_hash(), password)
        except (VerificationError, InvalidHashError):
            return False
        if len(self._successes) >= _MOST_REMEMBERED:
            del self._successes[next(iter(self._successes))]
        self._successes[mark] = None
        return True
