"""A session with no sockets and no clock. The bench plays the unit, and notes what it is asked."""

from datetime import UTC, datetime

from tlmau.conversion.pages import Page
from tlmau.model.registration import Recovery
from tlmau.protocols.session import commands as c
from tlmau.protocols.session import events
from tlmau.protocols.session.machine import Session, Terms
from tlmau.protocols.session.pages import Pages
from tlmau.protocols.session.text_framing import TextReader, write_command

LOG_ON_SECONDS, IDLE_SECONDS = 60, 300
SESSION_ID, EARLIER_ID = "26-12-21-11:30/01", "26-12-21-11:00/07"
START = datetime(2026, 12, 21, 11, 30, tzinfo=UTC).timestamp()


def document(reference, content, options=""):
    return f"CDS {reference} {options}\n{content}\n.\n"


def send(reference, quantity=None, elements=""):
    count = "" if quantity is None else f"62: {quantity}\n"
    return document(reference, f"3.1: SEND:\n{count}22: <TID=b>\n{elements}", "CONTROL")


def query(reference, options="CONTROL"):
    return document(reference, "3.7: DS-QUERY:", options)


def pages(*contents):
    return [Page(content.encode(), as_lines=True) for content in contents]


class Bench:
    def __init__(self, recovery=Recovery.DROP, message_size=1000, piece=10**9):
        terms = Terms("UNIT", UTC, message_size, LOG_ON_SECONDS, IDLE_SECONDS)
        self.session = Session(terms, TextReader(message_size), START)
        self.now = START
        self.events = []
        self.slow = ()  # The kinds of event that the test answers by itself.
        self.congested = False
        self.store_works = True
        self.draft = None
        self._recovery = recovery
        self._piece = piece

    def logged_on(self, options=""):
        assert self.say(f"CSS ACME PASSWORD=right {options}\n") == [f"RSSP UNIT {SESSION_ID}"]
        self.events.clear()
        return self

    def say(self, data):
        """Feed text or octets, and return the unit's answers."""
        data = data.encode() if isinstance(data, str) else data
        answers = []
        for start in range(0, len(data), self._piece):
            self.session.receive(data[start : start + self._piece], self.now)
            answers += self.answers()
        return answers

    def answers(self):
        """Return each command's line, and for each document its last line."""
        commands = []
        while True:
            if event := self.session.next_event(self.now, self.congested):
                self.events.append(event)
                if not isinstance(event, self.slow):
                    self.answer(event)
            elif output := self.session.take_output():
                commands += output
            else:
                return list(map(_in_short, commands))

    def wait(self, seconds):
        self.now += seconds
        self.session.check_deadline(self.now)
        return self.answers()

    def seen(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    @property
    def bodies(self):
        return [[part.text for part in submit.body] for submit in self.seen(events.Submit)]

    def answer(self, event):
        match event:
            case events.Submit():
                self.session.fill(event.slot, pages(f"ack {event.call.id.split('/')[3]}"))
            case events.Held():
                self.session.fill(event.slot, [])
            case events.Request():
                self.session.send(pages(f"done {event.tapdu.NAME}"))
                self.session.resume()
            case events.LogOn(terminal_id, password):
                admitted = events.Admitted(terminal_id, SESSION_ID, self._recovery)
                self.session.resume(
                    admitted if password == "right" else events.Refusal("wrong password")
                )
            case events.SlowWork(work):
                self.session.resume(work())
            case events.ResumeDraft():
                self.session.resume(self.draft and (*self.draft[:2], Pages.of(self.draft[2])))
            case _:
                self.session.resume(self.store_works)


def _in_short(command):
    if isinstance(command, c.Cds):
        return command.page.content.decode().rpartition("\n")[2].removeprefix("9: ERRORS: ")
    return write_command(command).decode().removesuffix("\r\n")
