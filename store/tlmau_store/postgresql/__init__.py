"""The PostgreSQL engine, which any number of nodes share. It needs psycopg, an extra."""
