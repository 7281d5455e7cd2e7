"""The store: its schema, its two engines, and the named steps that transactions are made of.

All SQL lives in this package. A step is a function of a `Transaction`. Callers put steps together
into one function and give it to `Store.write`, which answers once the commit is synced.
Start at `store`. `schema` and `tables` have the SQL, and `engine` is what `sqlite` and `postgresql`
both offer.
"""

from tlmau_store.engine import CHANGED_OUTSIDE, Database, StoreError, Transaction
from tlmau_store.locations import Location, describe
from tlmau_store.opening import open_database
from tlmau_store.store import Store

__all__ = [
    "CHANGED_OUTSIDE",
    "Database",
    "Location",
    "Store",
    "StoreError",
    "Transaction",
    "describe",
    "open_database",
]
