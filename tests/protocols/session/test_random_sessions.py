"""Commands in any order, under each recovery mode, with a store that fails now and then."""

import random

import pytest

from tests.protocols.session.bench import EARLIER_ID, Bench, document, query, send
from tlmau.conversion.pages import Page
from tlmau.model.message import Message
from tlmau.model.registration import Recovery
from tlmau.protocols.session import events
from tlmau.protocols.tapdu.tapdus import Send


def any_command(dice, number):
    near, more = max(number - dice.randrange(3), 0), dice.choice(["", "", "MORE"])
    return dice.choice(
        [
            send(number, dice.choice([None, 0, 1, 2])),
            query(number),
            document(number, "SEND:", "CONTROL MORE"),
            document(number, "text", more),
            document(number, "text", more),
            document(near, "text", dice.choice(["", "CONTROL", "TYPE=?"])),
            document(number, "x" * 600),
            f"CDC {near} {dice.randrange(3)} {more}\n26: text\n.\n",
            f"CDC 0 {dice.randrange(3)} SESSION={EARLIER_ID} {more}\ntext\n.\n",
            dice.choice(["CSCC\n", "CDD 1\n", f"RDEP {near}\n", "HELO\n"]),
        ]
    )


@pytest.mark.parametrize("recovery", Recovery)
def test_a_session_stays_in_step_and_submits_each_send_at_most_once(recovery):
    dice, submitted = random.Random(330), 0
    for _ in range(100):
        bench = Bench(recovery).logged_on()
        for number in range(1, 30):
            kept = ("U/A/then/000/07", Send(message=Message()), [Page(b"a", more=True)])
            bench.draft, bench.store_works = dice.choice([kept, None]), dice.random() < 0.95
            bench.say(any_command(dice, number))
        assert bench.say(query(99) + "CSE\n")[-3:] == ["RDEP 99", "done DS-QUERY", "RSEP"]
        calls = [
            submit.call.id for submit in bench.seen(events.Submit) if "then" not in submit.call.id
        ]
        assert len(calls) == len(set(calls))
        submitted += len(calls)
    assert submitted > 100
