"""The PostgreSQL engine, which any number of nodes share. It needs psycopg, an extra.

Start at `database` for transactions, and at `node` for leases.
"""
