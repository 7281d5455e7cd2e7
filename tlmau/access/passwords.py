"""Hash passwords, and check them away from the reactor's thread in bounded memory."""

import asyncio
import hmac
import secrets
from concurrent.futures import ThreadPoolExecutor

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

# OWASP's Argon2id parameters. A check takes 19 MiB, where the library's default takes 64.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)
_MOST_REMEMBERED = 20_000


def hash_password(password: str) -> str:
    return _HASHER.hash(password)


def _nobodys_hash() -> str:
    """Return a hash of zeros, which no password has. It costs as much to check as any other."""
    cost = f"m={_HASHER.memory_cost},t={_HASHER.time_cost},p={_HASHER.parallelism}"
    return f"$argon2id$v=19${cost}${'A' * 22}${'A' * 43}"


class PasswordChecker:
    def __init__(self) -> None:
        self._worker = ThreadPoolExecutor(1, "passwords")
        self._key = secrets.token_bytes()
        self._successes: dict[bytes, None] = {}

    def remembers(self, password_hash: str | None, password: str, origin: str) -> bool:
        return self._mark(password_hash, password, origin) in self._successes

    async def check(self, password_hash: str | None, password: str, origin: str = "") -> bool:
        """Without a hash the answer is no, and takes as long as any other no."""
        mark = self._mark(password_hash, password, origin)
        if mark in self._successes:
            return True
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._worker, self._verify, password_hash, password, mark)

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _mark(self, password_hash: str | None, password: str, origin: str) -> bytes:
        return hmac.digest(self._key, f"{origin}\0{password_hash}\0{password}".encode(), "sha256")

    def _verify(self, password_hash: str | None, password: str, mark: bytes) -> bool:
        try:
            _HASHER.verify(password_hash or _nobodys_hash(), password)
        except (VerificationError, InvalidHashError):
            return False
        if len(self._successes) >= _MOST_REMEMBERED:
            del self._successes[next(iter(self._successes))]
        self._successes[mark] = None
        return True
