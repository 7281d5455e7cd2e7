"""Submits and receipts, against a carrier that the test works by hand."""

import re

import pytest

from tests.support.rig import eventually
from tests.support.scripted import sms
from tests.support.smsc import Smsc, tlv
from tlmau.model.content.raw_sms import RAW_SMS, Segment, raw_sms

LONG = "a" * 153 + "b" * 153 + "c"
PORTS = b"\5\4\x0b\x84\x23\xf0"
RAW = (raw_sms([Segment(0xF5, b"\xff\0", PORTS)]).content, f"TYPE={RAW_SMS}")


def linked(rig, **settings):
    smsc = Smsc(rig, **settings)
    return smsc, rig.terminal(), smsc.accept()


def details(rig):
    return [detail for (detail,) in rig.rows("SELECT detail FROM deliveries ORDER BY id")]


def test_text_goes_unchanged_in_gsm_or_in_ucs_2_with_the_right_types_of_number(rig):
    _, acme, link = linked(rig, password="longer than eight")
    assert link.bind.body.startswith(b"acme\0longer than eight\0")
    for text, sender, source, coding, data in (
        ("@ €", "ACME", (5, 0, "ACME"), 0, b"\0 \x1b\x65"),
        ("it’s", "+393470000009", (1, 1, "393470000009"), 8, "it’s".encode("utf-16-be")),
        ("😀", "4040", (0, 1, "4040"), 8, b"\xd8\x3d\xde\0"),
    ):
        acme.send(sms(1), text, elements=f"PROVIDER-OPTIONS: sender={sender}")
        submit = link.submit()
        assert (submit.sender, submit.recipient) == (source, (1, 1, "393470000001"))
        assert (submit.coding, submit.data) == (coding, data)
        assert re.fullmatch(r"\d{12}000\+", submit.validity)


def test_settings_fit_the_submit_to_the_carrier(rig):
    settings = {"alphabet": "latin-1", "validity": "none", "long_messages": "payload"}
    _, acme, link = linked(rig, sender_ton="unknown", recipient_prefix="00", **settings)
    acme.send(sms(1), "è" * 200)
    assert link.submit()[1:] == (
        *((0, 0, "ACME"), (0, 1, "00393470000001")),
        *(0, "", 0, b"", tlv(0x424, b"\xe8" * 200)),
    )


def test_the_window_is_kept_and_responses_may_come_in_any_order(rig):
    _, acme, link = linked(rig, window=2)
    acme.send(sms(1, 2, 3, 4), "Ciao")
    first, second = link.submit(), link.submit()
    assert link.is_quiet() and link.deliver(b"it goes on reading") == 0
    link.answer(second, status=0x0B)
    third = link.submit()  # Of the next batch, while the first is still out.
    link.answer(third, status=0x401)
    link.answer(link.submit(), "")
    rig.await_states("prepared", "failed", "failed", "handed_over", "queued")
    assert details(rig)[2].endswith("status 0x00000401")
    link.answer(first, "1")
    eventually(lambda: rig.states()[0] == "awaiting_report")


@pytest.mark.parametrize(
    ("bases", "in_response", "of_another", "in_receipt"),
    [
        ("same", "00AB-cd", "ab", "ab-CD"),
        ("hex-to-decimal", "10", "10", "0000000016"),
        ("decimal-to-hex", "26", "26", "1A"),
    ],
)
def test_a_receipts_id_is_read_in_one_base_only(rig, bases, in_response, of_another, in_receipt):
    _, acme, link = linked(rig, receipt_ids=bases)
    acme.send(sms(1), "Ciao")
    link.answer(link.submit(), in_response)
    rig.await_states("awaiting_report")
    link.report(of_another, "UNDELIV")
    link.report(in_receipt, "ACCEPTD")
    assert link.deliver(b"no id", 4) == 0
    assert rig.states() == ["awaiting_report"]
    link.report(in_receipt)
    assert rig.states() == ["delivered"]


def test_a_receipt_may_overtake_its_response_and_its_tlvs_count_first(rig):
    _, acme, link = linked(rig)
    acme.send(sms(1), "Ciao")
    submit = link.submit()
    link.report("other", "DELIVRD", tlv(0x1E, b"7\0") + tlv(0x427, b"\3"))
    link.answer(submit, "7")
    rig.await_states("failed")
    assert rig.rows("SELECT diagnostic FROM deliveries") == [("Maximum-Time-Expired",)]


def test_a_long_message_is_delivered_when_every_part_is(rig):
    _, acme, link = linked(rig, most_parts=3)
    acme.send(sms(1, 2), LONG)
    for number in range(6):
        link.answer(link.submit(), number + 1)
    acme.send(sms(3), "я" * 202)
    rig.await_states("awaiting_report", "awaiting_report", "failed")
    assert details(rig)[2] == "it takes 4 parts in UCS-2, and the limit is 3 (most_parts)"
    for message_id, stat in ((1, "DELIVRD"), (3, "DELIVRD"), (4, "DELIVRD"), (5, "UNDELIV")):
        link.report(message_id, stat)
    assert rig.states()[:2] == ["awaiting_report", "failed"]
    link.report(2)
    assert rig.states()[0] == "delivered"


def test_a_carrier_may_report_once_for_all_the_parts(rig):
    _, acme, link = linked(rig, receipts_for="first", long_messages="sar")
    acme.send(sms(1), LONG)
    parts = [link.submit() for _ in range(3)]
    assert [(one.esm_class, one.tlvs[-1]) for one in parts] == [(0, 1), (0, 2), (0, 3)]
    link.answer(parts[0], 1)
    link.answer(parts[1], 2)
    link.answer(parts[2], status=0x58)
    again = link.submit()
    link.report(1)
    assert rig.states() == ["prepared"]
    link.answer(again, 3)
    rig.await_states("delivered")


@pytest.mark.parametrize("status", [0x58, 0x14])
def test_after_a_throttle_only_the_refused_part_goes_again_even_after_a_crash(rig, status):
    smsc, acme, link = linked(rig, throttle_pause="1h")
    acme.send(sms(1), LONG)
    parts = [link.submit() for _ in range(3)]
    for number, part in enumerate(parts, 1):
        link.answer(part, number, status * (number == 2))
    rig.await_states("queued")
    for message_id, stat in ((1, "ENROUTE"), (1, "DELIVRD"), (3, "DELIVRD")):
        link.report(message_id, stat)
    assert rig.states() == ["queued"] and link.is_quiet()
    rig.restart()
    link = smsc.accept()
    again = link.submit()
    assert again.data == parts[1].data
    link.answer(again, 2)
    rig.await_states("awaiting_report")
    link.report(2)
    assert rig.states() == ["delivered"]
    assert not rig.logged("backend_paused")


def test_what_got_no_response_is_never_sent_again_and_what_never_left_is(rig):
    smsc, acme, link = linked(rig, window=1)
    acme.send(sms(1, 2), LONG)
    link.answer(link.submit(), 1)
    link.submit()
    link.close()
    link = smsc.accept()
    sent = []
    for number in range(4):
        link.answer(submit := link.submit(), number + 2)
        sent.append((submit.recipient[2][-1], submit.data[5]))
    assert sorted(sent) == [("1", 3), ("2", 1), ("2", 2), ("2", 3)]
    rig.await_states("unconfirmed", "awaiting_report")


def test_a_response_that_never_comes_frees_the_window(rig):
    _, acme, link = linked(rig, window=1, timeout="500ms")
    acme.send(sms(1, 2), "Ciao")
    link.submit()
    link.answer(link.submit(), 2)
    rig.await_states("unconfirmed", "awaiting_report")


def test_a_raw_sms_passes_other_back_ends_by_and_goes_unchanged(rig):
    rig.provider("vola")
    rig.provider("uf")
    _, acme, link = linked(rig)
    acme.send(f"{sms(1)},\n<DDA=FAX,+390212345678>", RAW)
    submit = link.submit()
    assert (submit.esm_class, submit.coding, submit.data) == (0x40, 0xF5, b"\6" + PORTS + b"\xff\0")
    rig.await_states("prepared", "failed")
    assert details(rig)[1] == "uf can't carry a flash, binary or port-addressed SMS"


def test_digits_without_a_plus_are_not_called_international(rig):
    _, acme, link = linked(rig, sender="3471234567")
    acme.send(sms(1), "hello")
    assert link.submit().sender == (0, 1, "3471234567")
