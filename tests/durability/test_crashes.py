"""Kill the unit before and after each commit of each journey, restart it, and count.

A journey is one message from its intake to its back end's report, and then a message that comes
in. The lists below are complete: a run without a kill must do just these steps, and any write that
changes the store counts as one. Each exchange in capitals lies between two commits, so the unit is
killed before and after those too.
"""

import itertools
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.client import HTTPException

from tests.support import crashing
from tests.support.api import Caller
from tests.support.bank import FAILOVER, contact, push, request
from tests.support.crashing import LOCAL, read_trace, write_plan
from tests.support.rig import ACME, BETA, GAMMA, eventually
from tests.support.service import FAX, TO_BETA, collect, texts

INBOX = "222-5554=INBOX"
HAND_OVER = ["claim", "PREPARE", "record", "CONFIRM", "record"]
OUT = ["accept", *HAND_OVER, "report"]
STEPS = {
    "vola": [*OUT, "take_in"],
    "vola1": OUT,  # In a single step.
    "hermess": OUT,
    "mandatory": ["accept", *HAND_OVER, *HAND_OVER, "report"],  # The first operator is down.
    "uf": [*OUT, "take_in"],
    "intime": OUT,
    "smpp": [*OUT, "take_in"],
    "parts": ["accept", *HAND_OVER, *HAND_OVER, "report", "gather", "gather"],  # One is throttled.
    "x400": [*OUT, "take_in", *HAND_OVER],  # The partner gets a report on its message.
    LOCAL: ["log_on", "accept", "lend", "confirm", "lend", "confirm"],
}
COMMITS = {name: [step for step in steps if step.islower()] for name, steps in STEPS.items()}
# The recipient's state on disk after so many commits. Its last one stands from then on.
STATES = dict.fromkeys(STEPS, (None, "queued", "queued", "prepared", "awaiting_report")) | {
    "mandatory": (None, *("queued", "queued", "prepared") * 2, "awaiting_report"),
    "parts": (None, *("queued", "queued", "prepared") * 2, "awaiting_report"),
    LOCAL: (None, None, "awaiting_terminal", "awaiting_terminal"),
}
# Where the protocol leaves a doubt: how often it is sent, and how it ends. Else once, delivered.
DOUBTS = {
    ("vola1", 5): ({0}, "unconfirmed"),  # Its single step was about to begin,
    ("hermess", 5): ({0}, "unconfirmed"),
    ("vola1", 6): ({1}, "unconfirmed"),  # or the reply with the order's id was lost.
    ("smpp", 5): ({0}, "unconfirmed"),
    ("smpp", 6): ({1}, "unconfirmed"),
    ("parts", 5): ({0}, "unconfirmed"),
    ("parts", 6): ({0}, "unconfirmed"),  # The phone has a part, and never the whole.
    ("parts", 11): ({0}, "unconfirmed"),
    ("parts", 12): ({1}, "unconfirmed"),
    ("mandatory", 12): ({1, 2}, "delivered"),  # It is sent again unless its report comes first.
    ("vola", 8): ({1}, "unconfirmed"),  # These providers give each report only once.
    ("vola1", 8): ({1}, "unconfirmed"),
    ("hermess", 8): ({1}, "unconfirmed"),
    ("mandatory", 14): ({1}, "unconfirmed"),
}
NUMBERS = {"vola": "+393471000001", "vola1": "+393472000001"}
NUMBERS |= {"hermess": "+393473000001", "mandatory": "+393474000001"}
NUMBERS |= {"smpp": "+393475000001", "parts": "+393476000001"}
NAMES = {"uf": FAX, "intime": "<DDA=MMS,+46701234567>", "x400": "<CN=DE;ADMD=DBP;SN=Meier>"}
BANKS = ("hermess", "mandatory")
INCOMING = {"vola": {}, "uf": {}, "x400": {"recipient": INBOX}, "smpp": {}, "parts": {}}
# An incoming SMS has no id, so it comes twice if the unit dies between its commit and its answer.
REPEATED = {11: "smpp", 19: "parts"}


def set_up(rig):
    for name, kind, settings in (
        ("vola", "vola", {}),
        ("vola1", "vola", {"two_steps": False}),
        ("hermess", "hermess", {}),
        ("mandatory", "hermess", FAILOVER | {"resend_after": "50ms"}),
        ("uf", "uf", {}),
        ("intime", "intime", {"callback": False}),
        ("x400", "x400", {}),
        ("smpp", "smpp", {}),
        ("parts", "smpp", {"long_messages": "udh-16", "receipts_for": "last"}),
    ):
        rig.provider(kind, name, **settings)
    rig.simulators["mandatory"].switches.operators_down = {"6"}
    rig.simulators["parts"].switches.fault = "throttle-last"
    by_number = [{"channel": "sms", "prefix": to, "via": [name]} for name, to in NUMBERS.items()]
    rig.configure(
        routes=by_number + [route for route in rig.sections["routes"] if route["channel"] != "sms"],
        inbound=[{"backend": name, "terminal": INBOX} for name in ("vola", "uf", "smpp", "parts")],
        listen={"http": "127.0.0.1:0"},
        ubimessaging={"notices": "all"},
    )
    for terminal in (ACME, BETA, GAMMA, INBOX):
        rig.subscribe(terminal, document_store=terminal == INBOX)
    write_plan(rig.folder)
    rig.in_child = crashing.install
    rig.start()


def trace_until(name, point):
    """Return the trace of a journey that is stopped at this point, if it is that long."""
    commits = [place for place, step in enumerate(STEPS[name]) if step.islower()]
    if point // 2 >= len(commits):
        return STEPS[name]
    place = commits[point // 2]
    step = STEPS[name][place]
    return STEPS[name][:place] + ([step, "stopped"] if point % 2 else [f"stopped before {step}"])


class Round:
    """All the journeys, once. Its senders repeat what wasn't acknowledged, under the same key."""

    def __init__(self, rig, point):
        self.rig, self.point = rig, point
        self.ids, self.fed, self.output = {}, [], []
        self.killed = threading.Event()

    def text(self, name):
        return f"{name} {'long ' * 40 * (name == 'parts')}{self.point}"

    def trace(self):
        return read_trace(self.rig.folder, self.point)

    def log_on(self, terminal=ACME):
        return self.rig.socket().log_on(terminal)

    def fetch(self, terminal_id):
        terminal = self.log_on(terminal_id)
        return collect(terminal) + terminal.end()

    def submit(self, name, terminal=None):
        text, key = self.text(name), f"{name}-{self.point}"
        if name in BANKS:
            header = {"recapiti": contact(valoreRecapito="00" + NUMBERS[name][1:])}
            xml = request(
                text, idMessaggio=key, mandatory=str(name == "mandatory").lower(), **header
            )
            status, answer = push(self.rig, xml)
            assert status == 200
            return answer.strip()
        if name in NUMBERS:
            message = {"to": [f"sms:{NUMBERS[name]}"], "text": text, "report": "all"}
            answer = Caller(self.rig, ACME)("POST", "/messages", message, {"Idempotency-Key": key})
            assert answer.status in (200, 202), answer.body
            return answer.body["id"]
        terminal = terminal or self.log_on(GAMMA if name == LOCAL else ACME)
        to = f"{NAMES.get(name, TO_BETA)}\n=Report"
        return terminal.send(to, text, elements=f"THIS-IPM: LID={key}")["SUBMISSION-ID"]

    def travel(self, name, terminal):
        # The bare terminal asserts on a line that is missing. Only the kill may cause that.
        try:
            if name == LOCAL:
                gamma = self.log_on(GAMMA)
                self.ids[name] = self.submit(name, gamma)
                for reader in (terminal, gamma):
                    self.output.append(reader.take())
                    reader.rest()
                return
            self.ids[name] = self.submit(name, terminal)
        except (AssertionError, AttributeError, OSError, HTTPException):
            if not self.killed.is_set():
                raise
        if name in INCOMING and self.point >= 2 * (COMMITS[name].index("report") + 1):
            eventually(lambda: "report" in self.trace()[name])
            self.rig.simulators[name].receive(f"from {self.text(name)}", **INCOMING[name])
            self.fed.append(f"from {self.text(name)}")

    def run_and_kill(self):
        terminals = {name: self.log_on() for name in NAMES} | {LOCAL: self.log_on(BETA)}
        expected = {name: trace_until(name, self.point) for name in STEPS}
        write_plan(self.rig.folder, name=self.point, point=self.point, commits=COMMITS)
        with ThreadPoolExecutor(len(STEPS)) as pool:
            journeys = [pool.submit(self.travel, name, terminals.get(name)) for name in STEPS]
            with suppress(AssertionError):  # The comparison below says more.
                eventually(lambda: self.trace() == expected)
            self.killed.set()
            self.rig.kill()
        for journey in journeys:
            journey.result()
        assert self.trace() == expected
        write_plan(self.rig.folder)

    def on_disk(self):
        sql = "SELECT content, state FROM deliveries JOIN documents USING (message_id)"
        rows = [(content.decode(), state) for content, state in self.rig.rows(sql)]
        rows = [row for row in rows if row[0].endswith(f" {self.point}")]
        rows = [row for row in rows if not row[0].startswith(f"from {REPEATED.get(self.point)} ")]
        assert len(dict(rows)) == len(rows)
        return {name: dict(rows).get(self.text(name)) for name in STEPS}

    def check_where_it_died(self):
        commits = (self.point + 1) // 2
        states = {name: dict(enumerate(STATES[name])).get(commits, "delivered") for name in STEPS}
        assert self.on_disk() == states
        assert [name for name in self.ids if not states[name]] == []

    def recover(self):
        self.rig.start()
        for name in STEPS:
            submission = self.submit(name)
            assert self.ids.setdefault(name, submission) == submission
        endings = {name: DOUBTS.get((name, self.point), ({1}, "delivered")) for name in STEPS}
        self.output += self.fetch(BETA)

        def has_ended():
            for name in (name for name in STEPS if endings[name][1] == "unconfirmed"):
                self.rig.change(  # Spare the wait for a report that will never come.
                    "UPDATE deliveries SET expires_at = 1 WHERE due_at ISNULL AND expires_at > 1"
                    " AND message_id = (SELECT id FROM messages WHERE submission_id = ?)",
                    self.ids[name],
                )
            arrived = self.rig.rows("SELECT count(*) FROM mailbox WHERE terminal = ?", INBOX)
            still_open = self.rig.rows("SELECT 1 FROM deliveries WHERE finished_at ISNULL")
            is_quiet = not any(self.rig.simulators[one].undelivered for one in REPEATED.values())
            return is_quiet and not still_open and arrived[0][0] >= len(self.fed)

        eventually(has_ended)
        assert self.on_disk() == {name: state for name, (_, state) in endings.items()}
        return {self.text(name): times for name, (times, _) in endings.items() if name != LOCAL}

    def check_output(self):
        """Output comes again only if the unit died with its RDEP uncommitted."""
        for terminal in (ACME, GAMMA, INBOX):
            self.output += self.fetch(terminal)
        messages = [one for one in self.output if one.body]
        notices = Counter(one["SUBMISSION-ID"] for one in self.output if one not in messages)
        assert notices == Counter([*self.ids.values(), *[self.ids[LOCAL]] * (self.point == 10)])
        local = [self.text(LOCAL)] * (2 if self.point == 6 else 1)
        again = [f"from {self.text(REPEATED[self.point])}"] if self.point in REPEATED else []
        assert sorted(text.strip() for text in texts(messages)) == sorted(self.fed + local + again)

    def await_quiet(self):
        """A report that is read again is parked, which would be a step of the next round."""
        providers = self.rig.simulators
        eventually(lambda: not any(any(providers[one].inbox.iterdir()) for one in ("uf", "x400")))
        eventually(lambda: not any(providers[name].reports for name in BANKS))
        for path in providers["intime"].folder.glob("delivered/*"):  # It waits for the next use.
            path.unlink(missing_ok=True)


def test_a_kill_at_any_step_loses_nothing_and_repeats_nothing(rig):
    set_up(rig)
    allowed, reports = {}, 0
    for point in itertools.count():
        journeys = Round(rig, point)
        journeys.run_and_kill()
        journeys.check_where_it_died()
        allowed |= journeys.recover()
        journeys.check_output()
        journeys.await_quiet()
        reports += f"from x400 {point}" in journeys.fed
        if journeys.trace() == STEPS:  # None was stopped, so there is no further point.
            break

    assert point == 2 * max(map(len, COMMITS.values()))
    eventually(lambda: [one.service for one in rig.sent["x400"]].count("x400 report") >= reports)
    sent = Counter(one.text.strip() for ones in rig.sent.values() for one in ones)
    assert sent.pop("") == reports
    assert sent.keys() <= allowed.keys()
    assert {text: sent[text] for text, times in allowed.items() if sent[text] not in times} == {}
    assert rig.simulators["parts"].complaints == []  # Such as a part that came twice.
    # The simulated UF provider sets a file aside if its reference has been used before.
    assert list(rig.simulators["uf"].outbox.glob("refused")) == []
