"""The nodes that share a store."""

from datetime import datetime

from attrs import frozen

from tlmau.admin.search import local
from tlmau.config.loading import Config
from tlmau_store import Transaction
from tlmau_store.tables import nodes


@frozen
class Node:
    id: str
    host: str
    pid: int
    listens: tuple[str, ...]
    started_at: datetime
    seen_at: datetime
    silent: bool  # It has missed its heartbeats for half of its lease.
    sessions: int
    jobs: tuple[str, ...]


def list_nodes(tx: Transaction, config: Config) -> list[Node]:
    runners, zone = nodes.runners(tx), config.unit.timezone
    return [
        Node(
            row.id,
            row.host,
            row.pid,
            tuple(row.listens.split()),
            local(row.started_at, zone),
            local(row.seen_at, zone),
            tx.now - row.seen_at > row.lease / 2,
            row.sessions,
            tuple(job for job, node in runners.items() if node == row.id),
        )
        for row in nodes.everyone(tx)
    ]
