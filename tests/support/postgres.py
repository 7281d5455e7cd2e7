"""A private PostgreSQL on loopback, with its own folder. Each store gets a schema in it."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from itertools import count
from pathlib import Path

import psycopg

from tests.support.ports import ReservedPort

PASSWORD = "d4tabase"


def programs():
    """Return the folder of the server's programs, which Debian keeps off the PATH, or None."""
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    return next((Path(one).resolve().parent for one in found if one), None)


class Postgres:
    """`settings` are the server's. By default it is as durable as a new installation.

    With a `primary`, which is a port, it is a standby named `spare`.
    """

    def __init__(self, primary=None, **settings):
        self._folder = Path(tempfile.mkdtemp(prefix="tlmau-postgres-"))
        self._as_user = {"user": "nobody"} if os.geteuid() == 0 else {}  # It refuses root.
        self._process, self._numbers = None, count()
        self._reserved = ReservedPort()
        self.port = self._reserved.number
        self.url = f"postgresql://tlmau:{PASSWORD}@127.0.0.1:{self.port}/tlmau"
        self._settings = {"listen_addresses": "127.0.0.1", "port": self.port} | settings
        if self._as_user:
            shutil.chown(self._folder, **self._as_user)
        if primary:
            source = f"--dbname=host=127.0.0.1 port={primary} user=boss application_name=spare"
            options = ["--no-sync", "--checkpoint=fast", "--write-recovery-conf", source]
            assert self._run("pg_basebackup", *options, "--pgdata=data").wait() == 0, self.log_text
            self.start()
            return
        options = ["--no-sync", "--encoding=UTF8", "--locale=C", "--auth=trust", "--username=boss"]
        assert self._run("initdb", *options, "data").wait() == 0, self.log_text
        self.start()
        self.as_superuser("CREATE ROLE tlmau LOGIN", "CREATE DATABASE tlmau OWNER tlmau")

    def _run(self, program, *arguments):
        with (self._folder / "log").open("a") as log:
            return subprocess.Popen(
                [programs() / program, *arguments],
                cwd=self._folder,
                stdout=log,
                stderr=log,
                **self._as_user,
            )

    @property
    def log_text(self):
        return (self._folder / "log").read_text()

    def as_superuser(self, *statements):
        """Return the last one's rows."""
        address = f"postgresql://boss@127.0.0.1:{self.port}/postgres"
        with psycopg.connect(address, autocommit=True) as connection:
            for statement in statements:
                cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else []

    def start(self):
        settings = [f"--{name}={value}" for name, value in self._settings.items()]
        self._process = self._run("postgres", "-D", "data", "-k", "", *settings)
        give_up_at = time.monotonic() + 60
        while True:
            try:
                return self.as_superuser("SELECT 1")
            except psycopg.OperationalError:
                assert self._process.poll() is None and time.monotonic() < give_up_at, self.log_text
                time.sleep(0.02)

    def crash(self):
        """Stop at once, so that the next start has to recover from its log."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    @property
    def pid(self):
        return self._process.pid

    def new_store(self):
        """Return the URL of an empty one."""
        schema = f"store_{next(self._numbers)}"
        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute(f"CREATE SCHEMA {schema}")
        return f"{self.url}?options=-csearch_path%3D{schema}"

    def close(self):
        self.crash()
        self._reserved.close()
        shutil.rmtree(self._folder)
