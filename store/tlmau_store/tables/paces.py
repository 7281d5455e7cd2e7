"""Each terminal's bucket of tokens, where a rate is set. All nodes draw on the same one."""

from tlmau_store.engine import Record, Transaction


class Bucket(Record):
    terminal: str
    tokens: float
    counted_at: float


def get(tx: Transaction, terminal: str) -> Bucket | None:
    return next(iter(tx.select(Bucket, "paces WHERE terminal = ?", terminal)), None)


def save(tx: Transaction, bucket: Bucket) -> None:
    newer = "tokens = excluded.tokens, counted_at = excluded.counted_at"
    tx.insert("paces", [bucket], f"ON CONFLICT (terminal) DO UPDATE SET {newer}")
