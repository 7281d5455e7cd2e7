"""Short ways to invoke T.330's operations on a RawTerminal, and to let time pass."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from tests.support.rig import ACME, BETA, GAMMA

TO_ACME, TO_BETA, TO_GAMMA = (f"<TID={terminal}>" for terminal in (ACME, BETA, GAMMA))
NOBODY = "<TID=222-0=NOBODY>"
SMS, FAX = "<DDA=SMS,+393471234567>", "<DDA=FAX,+390212345678>"
HOUR = 3600

_STORED_TIMES = {
    "messages": ("submitted_at", "deferred_until", "deadline", "expires_at", "notice_due_at"),
    "deliveries": ("due_at", "expires_at"),
    "mailbox": ("arrived_at", "expires_at", "sweep_at"),
    "drafts": ("broken_at",),
}


def stamp(hours=0):
    """Return a time so many hours from now, as the rig's unit spells it."""
    moment = datetime.now(ZoneInfo("UTC")) + timedelta(hours=hours)
    return moment.astimezone(ZoneInfo("Europe/Rome")).strftime("%y-%m-%d-%H:%M")


def pass_time(rig, seconds):
    """Kill the unit, and start it again as if so long had passed."""
    rig.kill()
    for table, columns in _STORED_TIMES.items():
        earlier = ", ".join(f"{column} = {column} - {seconds}" for column in columns)
        rig.change(f"UPDATE {table} SET {earlier}")
    rig.start()


def refusal(tapdu):
    assert tapdu.name == "EXCEPTION", tapdu.elements
    return tapdu["ERRORS"]


def answers(terminal, control):
    """Return all that a request brings, which may be nothing."""
    terminal.request(control)
    return terminal.rest()


def register(terminal, elements):
    ack = terminal.ask(f"3.11: REGISTER:\n{elements}")
    assert ack.name == "REGISTER-ACK", ack.elements
    return ack


def listed(terminal):
    report = terminal.ask("3.7: DS-QUERY:")
    assert report.name == "DS-REPORT", report.elements
    return report.all("RETRIEVAL-ID")


def fetch(terminal, elements="82: MESSAGE-SELECTOR: All"):
    return answers(terminal, f"3.9: OUTPUT-REQUEST:\n{elements}")


def cancel(terminal, ack):
    return answers(terminal, f"3.13: CANCEL:\n65: SUBMISSION-ID: {ack['SUBMISSION-ID']}")


def statuses(terminal, ack):
    report = terminal.ask(f"3.19: STATUS-QUERY:\n65: SUBMISSION-ID: {ack['SUBMISSION-ID']}")
    return report.all("MESSAGE-STATUS")


def collect(terminal):
    """Return what waits for a terminal, and confirm it. Output stays on."""
    waiting = terminal.output()
    terminal.confirm(*waiting)
    return waiting + terminal.rest()


def texts(tapdus):
    return [text for tapdu in tapdus for text in tapdu.texts]


def outcomes(notice):
    """Return each reported name with its reason for non-delivery, or with "Delivery"."""
    return {
        name: group.get("NON-DELIVERY-REASON", group["NOTIFICATION-TYPE"])
        for name, group in notice.groups().items()
    }
