"""Outside text of any length in an indexed column works, on both engines."""

import random
from contextlib import closing

import pytest

from tests.backends.x400.conftest import Folders
from tests.backends.x400.partner import Ber, message, name
from tests.support.rig import BETA
from tests.support.service import TO_BETA, collect, texts
from tlmau.admin.errors import AdminError
from tlmau_store import StoreError, open_database
from tlmau_store.tables import messages, reports
from tlmau_store.tables.records import AwaitedReport, Message, ParkedReport


def noise(length, seed=0):
    """Four octets to a character, which PostgreSQL can't compress."""
    chance = random.Random(seed)
    return "".join(chr(chance.randrange(0x20000, 0x2A000)) for _ in range(length))


REFERENCES = ["7", noise(600), noise(601), noise(5000) + "a", noise(5000) + "b", "a\0b", "a\0c"]


@pytest.fixture
def database(location):
    with closing(open_database(location)) as database:
        yield database


def test_any_reference_is_awaited_polled_and_matched(database):
    with database.writing() as tx:
        awaited = [AwaitedReport("uf", one, n, tx.now) for n, one in enumerate(REFERENCES)]
        reports.await_reports(tx, awaited)
        polled = [""]
        while page := reports.awaited_references(tx, "uf", 60, polled[-1], 2):
            polled += page
        assert sorted(polled[1:]) == sorted(REFERENCES)
        for one in awaited:
            assert reports.find_awaited(tx, "uf", [one.reference]) == [one]
            assert reports.take_awaited(tx, "uf", [one.reference]) == [one]
        assert reports.awaited_references(tx, "uf", 60, "", 10) == []


def test_a_report_on_any_reference_is_parked_and_found(database):
    with database.writing() as tx:
        parked = [ParkedReport("uf", one, tx.now, str(n)) for n, one in enumerate(REFERENCES)]
        reports.park(tx, parked)
        for one in parked:
            assert reports.take_parked(tx, "uf", [one.reference], 0) == [one]


def test_an_originator_of_any_length_keeps_its_own_keys(database):
    def add(originator):
        with database.writing() as tx:
            (number,) = tx.reserve_ids("messages", 1)
            given = dict.fromkeys(("kind", "conversion", "heading"), "x")
            given |= dict.fromkeys(("submitted_at", "priority", "size", "open_deliveries"), 1)
            given |= {"id": number, "submission_id": str(number), "terminal": originator}
            blank = dict.fromkeys(Message.__struct_fields__)
            tx.insert("messages", [Message(**blank | given | {"ipm_key": key})])
        return number

    key = noise(300, seed=1)
    originators = [BETA, noise(300), noise(301), noise(3000) + "a", noise(3000) + "b"]
    ids = [add(one) for one in originators]
    with database.reading() as tx:
        assert [messages.find_by_ipm(tx, one, key).id for one in originators] == ids
        assert [row.id for one in originators for row in messages.outstanding(tx, one)] == ids
    with pytest.raises(StoreError, match=r"(?i)unique"):
        add(BETA)


def test_a_partner_s_message_from_the_longest_name_arrives_once(rig):
    def universal(text):
        return Ber(0x31, Ber(0x1C, text.encode("utf-32-be")))

    def attribute(number, value):
        return Ber(0x30, Ber(0x80, bytes([number])), Ber(0xA1, value))

    pairs = (Ber(0x30, universal(f"T{n}"), universal(noise(128, n))) for n in range(4))
    units = (universal(noise(32, n)) for n in range(4, 8))
    extra = Ber(
        0x31,
        attribute(25, universal(noise(64, 8))),
        attribute(27, Ber(0x30, *units)),
        attribute(28, Ber(0x30, *pairs)),
    )
    partner, beta = Folders(rig), rig.terminal(BETA)
    file = message(sender=name("DE", "DBP", surname="Meier", extra=extra))
    partner.hand_in(file)
    partner.hand_in(file)
    ((originator,),) = rig.rows("SELECT terminal FROM messages WHERE kind = 'message'")
    assert len(originator.encode()) > 2704
    assert texts(collect(beta)) == ["Hallo"]
    assert len(partner.take_octets(1)) == 1


def test_the_longest_attributes_and_labels_work_and_longer_ones_are_refused(rig):
    labels = {"cost_centre": noise(30), "message_type": noise(30, 1)}
    rig.subscribe(BETA, name=f"<DDA=T,{noise(128)}>", document_store=True)
    acme = rig.terminal(provider_options=labels)
    assert acme.send(TO_BETA, "counted").name == "SEND-ACK"
    assert set(rig.rows("SELECT cost_centre, message_type FROM usage")) == {tuple(labels.values())}
    with pytest.raises(AdminError, match="128"):
        rig.subscribers("set", BETA, name=f"<DDA=T,{noise(3000)}>")
    for label in labels:
        with pytest.raises(AdminError, match="at most 30 characters"):
            rig.subscribers("set", BETA, provider_options={label: noise(3000)})
