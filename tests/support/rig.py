"""A real unit in its own process, with its store in a folder and simulators on free ports."""

import json
import time
from contextlib import closing, contextmanager

from tests.support.serving import start_unit
from tests.support.terminal import PASSWORD, PATIENCE, RawTerminal
from tlmau.admin.subscribers import Subscribers
from tlmau.cli.simulate import simulator_for
from tlmau.config.loading import load_config
from tlmau_store import open_database

ACME, BETA, GAMMA = "222-5551=ACME", "222-5552=BETA", "222-5553=GAMMA"

_ACCOUNT = {"user": "acme", "password": "pr0vider", "poll_every": "30ms", "retry_after": "40ms"}
BACKENDS = {
    "vola": {"kind": "vola", "url": "http://127.0.0.1:0/gw.php", "sender": "ACME"} | _ACCOUNT,
    "uf": {"kind": "uf", "outbox": "spool/out", "inbox": "spool/in"} | _ACCOUNT,
    "intime": {"kind": "intime", "url": "ftp://127.0.0.1:0/", "customer_id": "123"} | _ACCOUNT,
    "x400": {"kind": "x400", "outbox": "p1/out", "inbox": "p1/in"}
    | {"poll_every": "30ms", "retry_after": "40ms"},
    "smpp": {"kind": "smpp", "url": "smpp://127.0.0.1:0", "sender": "ACME"}
    | _ACCOUNT
    | {"throttle_pause": "40ms"},
    "hermess": {"kind": "hermess", "poll_every": "30ms", "retry_after": "40ms"}
    | {"resend_after": "100ms"}
    | {f"{page}_url": f"http://127.0.0.1:0/{page}" for page in ("send", "mandatory", "reports")},
}
_CHANNELS = {"vola": ["sms"], "hermess": ["sms"], "uf": ["fax", "telex"], "intime": ["mms"]}
_CHANNELS |= {"x400": ["x400"], "smpp": ["sms"]}
_FAULTS = {"session_crashed", "backend_crashed", "request_crashed", "reactor_error"}


def eventually(look, patience=PATIENCE):
    """Return the first true value of `look()`."""
    give_up_at = time.monotonic() + patience
    while not (seen := look()):
        assert time.monotonic() < give_up_at, "it never happened"
        time.sleep(0.01)
    return seen


def as_toml(sections):
    def value(given):
        if isinstance(given, dict):
            return "{" + ", ".join(f"{json.dumps(k)} = {value(v)}" for k, v in given.items()) + "}"
        if isinstance(given, list):
            return "[" + ", ".join(map(value, given)) + "]"
        return json.dumps(given, ensure_ascii=False)

    return "".join(f"{key} = {value(given)}\n" for key, given in sections.items())


class Rig:
    def __init__(self, folder, url=None):
        """With a `url`, the store is on PostgreSQL."""
        self.store, self._database = url or folder / "tlmau.db", None
        self.folder = folder
        self.config_path = folder / "tlmau.toml"
        self.sections = {
            "unit": {"id": "222-100=TLMAU", "country": "IT", "timezone": "Europe/Rome"},
            "listen": {"terminals": "127.0.0.1:0"},
            "backends": {},
            "routes": [],
        }
        self.simulators, self.sent = {}, {}
        self.process = self.in_child = None
        self.expected_faults = set()
        self.terminal_class = RawTerminal
        self._terminals = []
        self._log_path = folder / "unit.log"
        self._log_path.touch()
        self.configure(unit={"store": url} if url else {})

    def configure(self, **sections):
        """Add keys to tables, or replace lists. A running unit sees it after a restart."""
        for name, given in sections.items():
            merge = isinstance(given, dict)
            self.sections[name] = self.sections.get(name, {}) | given if merge else given
        self.config_path.write_text(as_toml(self.sections))
        return self

    def provider(self, kind, name=None, simulated=True, certificate=None, **settings):
        """Add a back end, at the end of its channels' routes. Return its running simulator."""
        name = name or kind
        table = self.sections["backends"][name] = BACKENDS[kind] | settings
        for channel in _CHANNELS[kind]:
            routes = [route for route in self.sections["routes"] if route["channel"] == channel]
            if routes:
                routes[0]["via"].append(name)
            else:
                self.sections["routes"].append({"channel": channel, "via": [name]})
        self.configure()
        if not simulated:
            return None
        sent = self.sent[name] = []
        simulator = simulator_for(load_config(self.config_path), name, sent.append)
        simulator.certificate = certificate
        table |= simulator.start()
        self.simulators[name] = simulator
        self.configure()
        return simulator

    def subscribers(self, action, *arguments, **settings):
        config = load_config(self.config_path)
        with closing(open_database(config.store)) as database:
            return getattr(Subscribers(config, database), action)(*arguments, **settings)

    def subscribe(self, terminal_id, **settings):
        self.subscribers("add", terminal_id, PASSWORD, **settings)

    def start(self):
        starts = len(self.logged("listening"))
        self.process = start_unit(self.config_path, self._log_path, self.in_child)
        eventually(lambda: len(self.logged("listening")) > starts or not self.process.is_alive())
        assert self.process.is_alive(), self.log_text
        listening = self.logged("listening")[-1]
        self.server, self.http = listening["terminals"], listening["http"]
        for simulator in self.simulators.values():
            simulator.unit_http = self.http
        self.port = int(self.server.rpartition(":")[2])
        return self

    def stop(self):
        """Send SIGTERM, and return the exit code."""
        self.process.terminate()
        self.process.join(PATIENCE)
        return self.process.exitcode

    def kill(self):
        self.process.kill()
        self.process.join()

    def restart(self):
        """As after a crash."""
        self.kill()
        return self.start()

    def socket(self):
        """Return a terminal that is connected, and has said nothing."""
        if self.process is None:
            self.start()
        return self.keep(self.terminal_class(self.port))

    def keep(self, terminal):
        """Return it, and close it with the rig."""
        self._terminals.append(terminal)
        return terminal

    def terminal(self, terminal_id=ACME, options="", **settings):
        """Return a new session. The terminal is added, and the unit started, if need be."""
        if terminal_id not in [subscriber.id for subscriber in self.subscribers("list")]:
            self.subscribe(terminal_id, **settings)
        return self.socket().log_on(terminal_id, options)

    @contextmanager
    def database(self):
        """A file is opened each time, since a test may replace it."""
        if isinstance(self.store, str):
            self._database = self._database or open_database(self.store)
            yield self._database
        else:
            with closing(open_database(self.store)) as database:
                yield database

    def rows(self, sql, *parameters):
        with self.database() as database, database.reading() as tx:
            return tx.execute(sql, *parameters)

    def change(self, sql, *parameters):
        with self.database() as database, database.writing() as tx:
            tx.execute(sql, *parameters)

    def break_table(self, table, verb="INSERT"):
        """Make the store fail, until `mend_table`."""
        trigger = f"CREATE TRIGGER no_{table} BEFORE {verb} ON {table}"
        if isinstance(self.store, str):
            failing = "LANGUAGE plpgsql AS $$BEGIN RAISE 'disk full'; END$$"
            self.change(f"CREATE OR REPLACE FUNCTION fail() RETURNS trigger {failing}")
            self.change(f"{trigger} FOR EACH ROW EXECUTE FUNCTION fail()")
        else:
            self.change(f"{trigger} BEGIN SELECT raise(FAIL, 'disk full'); END")

    def mend_table(self, table):
        where = f"ON {table}" if isinstance(self.store, str) else ""
        self.change(f"DROP TRIGGER no_{table} {where}")

    def states(self):
        return [state for (state,) in self.rows("SELECT state FROM deliveries ORDER BY id")]

    def await_states(self, *states):
        eventually(lambda: self.states() == list(states))

    @property
    def log_text(self):
        return self._log_path.read_text()

    def logged(self, event):
        lines = [line for line in self.log_text.split("\n")[:-1] if line.startswith("{")]
        return [entry for entry in map(json.loads, lines) if entry["event"] == event]

    def close(self):
        for terminal in self._terminals:
            terminal.close()
        if self.process:
            self.kill()
        for simulator in self.simulators.values():
            simulator.stop()
        if self._database:
            self._database.close()
        assert not [line for fault in _FAULTS - self.expected_faults for line in self.logged(fault)]
        assert "Traceback" not in self.log_text, self.log_text
