"""The simulated carrier: its faults, each against the unit, and its own checks."""

import socket

from tests.support.rig import BETA, eventually
from tests.support.scripted import sms
from tests.support.service import collect, texts
from tests.support.smsc import SUBMIT, Link

TEXTS = ["{€} " * 40, "Привет 😀 " * 20]
STATE_BY_FAULT = {
    **dict.fromkeys(("throttle", "out-of-order", "early-receipt"), "delivered"),
    **dict.fromkeys(("accepted-first", "text-receipts", "data-sm"), "delivered"),
    **dict.fromkeys(("drop", "garbage"), "unconfirmed"),
    "reject": "failed",
}
SETTINGS = [
    {"alphabet": "gsm-packed", "long_messages": "udh-16", "receipt_ids": "decimal-to-hex"},
    {"long_messages": "sar", "receipts_for": "last", "validity": "relative", "window": 1},
    {"long_messages": "payload", "receipt_ids": "hex-to-decimal", "receipt_id_tlv": "as-response"},
    {"flash": True, "rate": "200/s"},
]


def one_carrier_each(rig, cases):
    carriers = [rig.provider("smpp", f"c{n}", **settings) for n, settings in enumerate(cases)]
    prefixes = {f"c{n}": f"+39347{n:07}" for n in range(len(cases))}
    rig.configure(routes=[{"channel": "sms", "prefix": p, "via": [n]} for n, p in prefixes.items()])
    return carriers


def test_each_fault_ends_as_it_should(rig):
    carriers = one_carrier_each(rig, [{}] * len(STATE_BY_FAULT))
    for carrier, fault in zip(carriers, STATE_BY_FAULT, strict=True):
        carrier.switches.fault = fault
    rig.terminal().send(sms(*range(len(carriers))), TEXTS[1])
    rig.await_states(*STATE_BY_FAULT.values())
    assert [one.text for one in rig.sent["c0"]] == [TEXTS[1]]
    assert [carrier.complaints for carrier in carriers[:6]] == [[]] * 6


def test_the_simulator_follows_the_links_settings_in_both_directions(rig):
    carriers = one_carrier_each(rig, SETTINGS)
    rig.configure(inbound=[{"backend": name, "terminal": BETA} for name in rig.sent])
    acme, beta = rig.terminal(), rig.terminal(BETA)
    for text in TEXTS:
        acme.send(sms(*range(len(carriers))), text)
        for carrier in carriers:
            carrier.receive(text)
    eventually(lambda: rig.states().count("delivered") == 8 and len(rig.states()) == 16)
    assert sorted(texts(collect(beta))) == sorted(TEXTS * 4)
    assert [sorted(one.text for one in sent) for sent in rig.sent.values()] == [TEXTS] * 4
    assert [carrier.complaints for carrier in carriers] == [[]] * 4


def test_the_simulator_refuses_what_breaks_the_specification(rig):
    def submit(to=b"39347", validity=b"", coding=0, data=b"hi"):
        start = b"\0\5\0ACME\0\1\1" + to + b"\0\0\0\0\0" + validity + b"\0"
        return link.ask(SUBMIT, start + bytes([0, 0, coding, 0, len(data)]) + data)

    rig.provider("smpp")
    port = int(rig.sections["backends"]["smpp"]["url"].rpartition(":")[2])
    link = rig.keep(Link(socket.create_connection(("127.0.0.1", port))))
    assert submit() == 0x04
    assert link.ask(2, b"acme\0wrong\0\0\x34\0\0\0") == 0x0E
    assert link.ask(2, b"acme\0pr0vider\0\0\x34\0\0\0") == 0
    assert (submit(), submit(to=b"ACME"), submit(validity=b"tomorrow")) == (0, 0x0B, 0x62)
    assert (submit(data=b"a" * 161), submit(coding=8, data=b"\xd8\x3d")) == (0x01, 0x45)
    assert submit(data=b"\xe8") == 0x45
