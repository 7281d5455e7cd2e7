"""States, events and amounts in plain words."""

from collections.abc import Mapping
from datetime import datetime
from itertools import pairwise

from tlmau.admin.search import History, RecipientHistory
from tlmau.model.states import FINAL_STATES, SUCCESSES, State

TONES: dict[str, str] = {
    **dict.fromkeys(State, "open"),
    **dict.fromkeys(SUCCESSES, "good"),
    **dict.fromkeys((State.HELD, State.UNKNOWN, State.UNCONFIRMED), "doubt"),
    State.FAILED: "bad",
    State.CANCELLED: "quiet",
}

VERDICTS = {
    State.QUEUED: "Not sent yet. It waits in the queue.",
    State.HELD: "Not sent. An admin holds it, and it stays until it is released.",
    State.PREPARED: "Not sent yet. It is staged at the provider, which has still to confirm.",
    State.AWAITING_REPORT: "Sent. The provider took it, and hasn't yet said whether it arrived.",
    State.UNKNOWN: "It may have gone. The provider gave no clear answer; only a report can tell.",
    State.AWAITING_TERMINAL: "Not arrived yet. It waits for the terminal to fetch it.",
    State.DELIVERED: "It arrived.",
    State.HANDED_OVER: "The provider took it. No report will come, so its arrival isn't known.",
    State.FAILED: "It did not arrive.",
    State.UNCONFIRMED: "Nobody knows whether it arrived.",
    State.CANCELLED: "It was withdrawn before it arrived.",
}
_EVENTS = {
    State.PREPARED: "Staged at the provider",
    State.AWAITING_REPORT: "Taken by the provider",
    State.UNKNOWN: "No clear answer",
    State.AWAITING_TERMINAL: "Waiting for the terminal",
    "in_mailbox": "Put in the terminal's store",
    "output": "Fetched by the terminal",
    "output_and_kept": "Fetched, and kept in the store",
    **{verb: f"Told to {verb}" for verb in ("hold", "release", "retry", "reroute", "expire")},
    "delete": "Told to delete",
}
_NAMES = {"sms": "SMS", "mms": "MMS", "x400": "X.400", "local": "Terminal"}
_ENTRIES = {"IPM": "Message", "IPN": "Receipt", "Report": "Delivery notice"}
_TIME_UNITS = (("d", 86400), ("h", 3600), ("min", 60), ("s", 1))


def verdict(recipient: RecipientHistory, message: History, now: datetime) -> str:
    if recipient.doubtful and recipient.state in (State.QUEUED, State.HELD, State.PREPARED):
        plan = "An admin holds it" if recipient.state == State.HELD else "It will be sent again"
        return f"An earlier attempt may have gone. {plan}."
    if recipient.state == State.QUEUED and (message.deferred_until or now) > now:
        return "Not sent yet. Its sender asked for it to go later."
    if message.kind == "probe" and recipient.state in FINAL_STATES:
        way = "a" if recipient.state in SUCCESSES else "no"
        return f"A probe, so nothing was sent. The unit has {way} way to this recipient."
    return VERDICTS[State(recipient.state)]


def summary(counts: Mapping[str, int], kind: str) -> tuple[str, str]:
    """Return the tone and the words for a whole message, from its recipients by state."""
    total = sum(counts.values())
    tones = {TONES[state] for state in counts}
    tone = next((one for one in ("bad", "doubt", "open", "good") if one in tones), "quiet")
    if tone == "bad" and "good" in tones:
        tone = "doubt"
    if kind == "probe":
        reachable = sum(counts.get(state, 0) for state in SUCCESSES)
        return tone, f"A probe: {reachable:,} of {many(total, 'recipient')} can be reached"
    if len(counts) == 1:
        (state,) = counts
        whom = {1: "", 2: ": both recipients"}.get(total, f": all {total:,} recipients")
        return tone, f"{label(state)}{whom}"
    parts = (f"{counts[state]:,} {label(state).lower()}" for state in State if state in counts)
    return tone, f"Of {total:,} recipients: {', '.join(parts)}"


def event(name: str) -> str:
    return _EVENTS.get(name) or label(name)


def entry(kind: str) -> str:
    return _ENTRIES.get(kind, kind)


def label(word: str) -> str:
    return _NAMES.get(word) or word.replace("_", " ").capitalize()


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}{'' if text.endswith(('.', '?')) else '.'}"


def many(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(seconds: float) -> str:
    """Give the largest unit, and the next where the first figure is small."""
    whole = max(int(seconds), 0)
    for (unit, length), (smaller, step) in pairwise(_TIME_UNITS):
        if whole >= length:
            count, rest = whole // length, whole % length // step
            return f"{count} {unit}" + (f" {rest} {smaller}" if rest and count < 10 else "")
    return f"{whole} s"


def size(octets: int) -> str:
    if octets < 1000:
        return f"{octets} B"
    return f"{octets / 1000:.1f} kB" if octets < 999_950 else f"{octets / 10**6:,.1f} MB"


def moment(at: datetime, now: datetime) -> str:
    """Today's date and this year go without saying."""
    if at.date() == now.date():
        return f"{at:%H:%M:%S}"
    year = "" if at.year == now.year else f" {at.year}"
    return f"{at.day} {at:%b}{year}, {at:%H:%M:%S}"
