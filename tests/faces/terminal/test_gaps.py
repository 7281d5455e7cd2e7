"""Our decisions where T.330 is silent, as they show from one terminal to another."""

from datetime import UTC, datetime

from tests.support.rig import ACME, BETA
from tests.support.service import TO_BETA, stamp
from tlmau.model.message import Message, Recipient
from tlmau.model.names import Descriptor, terminal_name
from tlmau.protocols.tapdu import ber, tapdus
from tlmau.protocols.tapdu.documents import BER


def test_any_spelling_and_order_is_read_and_whole_words_are_written_in_order(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA)

    acme.ask(f"3.1:\n53 : LINGUA: it\nsubject: Ciao\n022: {TO_BETA}\n=nrn\n13: urg\n62: 0")

    lines = beta.take().control.text.split("\n")
    numbers = [line.partition(":")[0] for line in lines]
    assert numbers[:9] == ["3.3", "13", "1001", "39", "33", "4", "35", "27", "22"]
    assert lines[1] == "13: PRIORITY: Urgent"
    assert lines[9:] == ["=NRN-Request", "26: SUBJECT: Ciao", "53: LANGUAGE: it"]


def test_times_are_read_in_the_units_zone_and_stored_in_utc(rig):
    rig.subscribe(BETA)
    acme, year = rig.terminal(), datetime.now(UTC).year + 40
    acme.send(TO_BETA, "x", elements=f"FLAGS: {year % 100:02}-01-15-12:00")
    assert rig.rows("SELECT due_at FROM deliveries") == [
        (datetime(year, 1, 15, 11, tzinfo=UTC).timestamp(),)
    ]


def test_session_numbers_grow_past_99(rig):
    rig.subscribe(ACME)
    for minute in {stamp(minutes / 60) for minutes in (0, 0.5, 1)}:
        rig.change("INSERT INTO session_numbers VALUES (?, ?, 99)", ACME, minute)
    assert rig.terminal().send(TO_BETA, "x")["CORRELATION-INFORMATION"].endswith("/001/100")


def test_ber_is_answered_in_ber_and_its_text_never_becomes_an_element_or_a_command(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA)
    subject = "a // b\r\n13: PRIORITY: Urgent\r\n.\r\nCSE"
    message = Message(to=(Recipient(Descriptor(terminal_name(BETA))),), subject=subject)
    send = ber.write_tapdu(tapdus.Send(quantity_of_docs=0, message=message))

    acme.document(send, f"CONTROL TYPE={BER}")

    assert acme.line() == "RDEP 1"
    assert acme.line().startswith(f"CDS 1 CONTROL TYPE={BER} SIZE=")
    delivered = beta.take()
    assert delivered["PRIORITY"] is None
    assert delivered["SUBJECT"].endswith("CSE")
    assert " //" not in delivered["SUBJECT"]
