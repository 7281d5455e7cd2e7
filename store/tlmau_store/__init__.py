"""The store: its schema, its engine, and the named steps that transactions are made of.

All SQL lives in this package. A step is a function of a `Transaction`. Callers put steps together
into one function and give it to `Store.write`, which answers once the commit is synced.
"""

from tlmau_store.sqlite import Database, StoreError, Transaction
from tlmau_store.store import Store

__all__ = ["Database", "Store", "StoreError", "Transaction"]
