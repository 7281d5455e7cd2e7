"""Kill the unit before and after each commit that it makes for a bind, restart it, and count.

Each journey has a terminal and a login of its name. Its client repeats what wasn't answered. The
back end's own commits are stepped through in `test_crashes`.
"""

from collections import Counter

from tests.support import crashing
from tests.support.crashing import read_trace, write_plan
from tests.support.esme import SUBMIT, add_login, bound, part, serving_smpp, short_message
from tests.support.rig import eventually

STEPS = {
    "single": ["accept", "note_answers", "lend", "confirm"],
    "parts": ["Assembler.take", "note_answers", "Assembler.take", "lend", "confirm"],
    "incoming": ["lend", "confirm"],
}
LAST_POINT = 2 * max(map(len, STEPS.values()))
# SMPP has no key for repeats, so a submit that was stored and not answered is sent twice.
DOUBLED = ("single", 1)


def trace_until(name, point):
    done, rest = STEPS[name][: point // 2], STEPS[name][point // 2 :]
    if not rest:
        return done
    return done + ([rest[0], "stopped"] if point % 2 else [f"stopped before {rest[0]}"])


class Round:
    def __init__(self, rig, point):
        self.rig, self.point = rig, point
        self.unanswered = {
            "single": [short_message(b"single %d" % point, report=1)],
            "parts": [
                short_message(**part(1, 2, b"parts ", reference=point, report=1)),
                short_message(**part(2, 2, b"%d" % point, reference=point)),
            ],
        }
        self.ids = {name: [] for name in STEPS}
        self.taken = {name: [] for name in STEPS}

    def trace(self):
        return read_trace(self.rig.folder, self.point)

    def has_heard_of(self, commits):
        return self.point >= 2 * commits

    def submit(self, name, esme, is_answered=True):
        esme.write(SUBMIT, self.unanswered[name][0])
        if is_answered:
            self.ids[name].append(esme.response().id)
            del self.unanswered[name][0]

    def await_the_carrier(self):
        sql = "SELECT 1 FROM deliveries WHERE channel = 'sms' AND finished_at ISNULL"
        eventually(lambda: not self.rig.rows(sql) and not self.rig.simulators["smpp"].undelivered)

    def run_and_kill(self, esmes):
        write_plan(self.rig.folder, name=self.point, point=self.point)
        self.rig.simulators["smpp"].receive(f"incoming {self.point}")
        for name in self.unanswered:
            self.submit(name, esmes[name], self.has_heard_of(1))
        if self.has_heard_of(2):
            eventually(lambda: len(self.trace()["parts"]) == 2)
            self.submit("parts", esmes["parts"], self.has_heard_of(3))
        for name, steps in STEPS.items():
            if self.has_heard_of(steps.index("lend") + 1):
                self.taken[name].append(esmes[name].take())
        expected = {name: trace_until(name, self.point) for name in STEPS}
        eventually(lambda: self.trace() == expected)
        self.await_the_carrier()
        self.rig.kill()
        assert self.trace() == expected
        write_plan(self.rig.folder)

    def recover(self, esmes):
        for name, submits in self.unanswered.items():
            while submits:
                self.submit(name, esmes[name])
        self.await_the_carrier()
        for name, steps in STEPS.items():
            is_confirmed = self.point >= 2 * len(steps) - 1
            for _ in range((not is_confirmed) + ((name, self.point) == DOUBLED)):
                self.taken[name].append(esmes[name].take())
        eventually(lambda: not self.rig.rows("SELECT 1 FROM mailbox"))

    def check(self):
        """Output comes again only if the unit died with its response uncommitted."""
        times = {name: 1 + (self.point == 2 * len(steps) - 2) for name, steps in STEPS.items()}
        incoming = [one.data.decode() for one in self.taken["incoming"]]
        assert incoming == [f"incoming {self.point}"] * times["incoming"]
        for name in self.unanswered:
            outcomes = Counter(one.outcome for one in self.taken[name])
            assert outcomes.pop((self.ids[name][0], "DELIVRD")) == times[name]
            assert len(outcomes) == ((name, self.point) == DOUBLED)


def test_a_kill_at_any_step_of_a_bind_loses_nothing_that_was_answered(rig):
    rig.provider("smpp")
    for name in STEPS:
        add_login(rig, name, terminal=name)
    write_plan(rig.folder)
    rig.in_child = crashing.install_for_logins
    serving_smpp(rig, inbound=[{"backend": "smpp", "terminal": "incoming"}])
    esmes = {name: bound(rig, name) for name in STEPS}
    for point in range(LAST_POINT + 1):
        journeys = Round(rig, point)
        journeys.run_and_kill(esmes)
        esmes = rig.start() and {name: bound(rig, name) for name in STEPS}
        journeys.recover(esmes)
        journeys.check()
    assert journeys.trace() == STEPS  # None was stopped, so there is no further point.
    assert Counter(one.text for one in rig.sent["smpp"]) == {
        f"{name} {point}": 1 + ((name, point) == DOUBLED)
        for name in ("single", "parts")
        for point in range(LAST_POINT + 1)
    }
