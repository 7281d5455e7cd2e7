"""Make a unit that doesn't sync its commits, to show that the check of its syncs can fail."""

from tlmau_store.sqlite.database import SqliteDatabase


def install(folder):
    def open_without_syncs(database, *arguments, real=SqliteDatabase.__init__, **options):
        real(database, *arguments, **options)
        database._db.execute("PRAGMA synchronous = OFF")

    SqliteDatabase.__init__ = open_without_syncs
