"""One SEND goes out by SMS, fax and MMS, and one notice comes back."""

import re
import subprocess
import threading

from tests.support.rig import ACME, BETA, eventually
from tests.support.terminal import PASSWORD
from tlmau.backends.simulators.simulation import Sent

SMS, FAX, MMS = "<DDA=SMS,+393471234567>", "<DDA=FAX,+390212345678>", "<DDA=MMS,+46701234567>"
TELEX = "<DDA=TELEX,0519400000 ACME G>"

TYPED = f"""\
CSS 222-5551=ACME PASSWORD={PASSWORD}
CDS 1 CONTROL
3.1: SEND:
62: QUANTITY-OF-DOCS: 1
22: TO: <DDA=SMS,+393471234567>
=Report,
<X121=390212345678>
=TTyp=G3, Report
26: SUBJECT: Order 4711
.
CDS 2
Your order ships today.
.
CSCC
"""
ANSWERED = """\
RSSP 222-100=TLMAU {time}/01
RDEP 1
RDEP 2
CDS 1 CONTROL
3.14: SEND-ACK:
1: CORRELATION-INFORMATION: 222-100=TLMAU/222-5551=ACME/{time}/001/01
65: SUBMISSION-ID: {id}
33: SUBMISSION-TIME: {time}
.
RSCCP
CSCC
CDS 2 CONTROL
3.4: DELIVERY-STATUS-NOTICE:
1: CORRELATION-INFORMATION: 222-100=TLMAU/222-5551=ACME/{time}/001/01
65: SUBMISSION-ID: {id}
3: REPORTED-RECIPIENT: <DDA=SMS,+393471234567>
43: NOTIFICATION-TYPE: Delivery
4: TIME-OF-DELIVERY: {time}
3: REPORTED-RECIPIENT: <X121=390212345678>
43: NOTIFICATION-TYPE: Non-Delivery
46: NON-DELIVERY-REASON: Transfer-Failure, Recipient-Unavailable
68: SUPPLEMENTARY-INFORMATION: line busy (CANCELLED OCC)
.
RSEP
"""


def test_one_send_reaches_every_channel_and_gets_one_notice(rig):
    for kind in ("vola", "uf", "intime"):
        rig.provider(kind)
    acme, beta = rig.terminal(), rig.terminal(BETA)
    names = [SMS, FAX, TELEX, MMS, f"<TID={BETA}>"]

    ack = acme.send(",\n".join(f"{n}\n=Report" for n in names), "Ciao", elements="SUBJECT: Order")
    assert beta.take().texts == ["Ciao"]
    notice = acme.take()

    assert notice["SUBMISSION-ID"] == ack["SUBMISSION-ID"]
    assert notice["CORRELATION-INFORMATION"] == ack["CORRELATION-INFORMATION"]
    assert notice.all("REPORTED-RECIPIENT") == names
    assert notice.all("NOTIFICATION-TYPE") == ["Delivery"] * 5
    assert acme.end() == []
    assert rig.sent == {
        "vola": [Sent("sms", "+393471234567", "Ciao")],
        "uf": [Sent("fax", "0212345678", "Ciao"), Sent("telex", "0519400000 ACME G", "Ciao")],
        "intime": [Sent("mms", "+46701234567", "Ciao", "Order")],
    }


def test_the_exchange_works_when_typed_into_nc(rig, program):
    vola, uf = rig.provider("vola"), rig.provider("uf")
    vola.switches.silent = True  # Until the unit has answered CSCC.
    uf.switches.undeliverable.add("12345678")
    rig.subscribe(ACME)
    command = [program("nc"), "127.0.0.1", str(rig.start().port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as nc:
        watchdog = threading.Timer(20, nc.kill)
        watchdog.start()
        print(TYPED, end="", file=nc.stdin, flush=True)
        seen = []
        for line in nc.stdout:
            seen.append(line)
            if line == "CSCC\n":
                vola.switches.silent = False
            elif line == ".\n" and seen.count(line) == 2:
                print("RDEP 2\nCSE", file=nc.stdin, flush=True)
            elif line == "RSEP\n":
                break
        watchdog.cancel()
        nc.kill()
    shown = re.sub(r"\d\d-\d\d-\d\d-\d\d:\d\d", "{time}", "".join(seen))
    assert re.sub(r"ID: [0-9A-Z]{16}", "ID: {id}", shown) == ANSWERED


def test_a_message_goes_out_once_after_a_kill_straight_after_its_ack(rig):
    for kind in ("vola", "uf", "intime"):
        rig.provider(kind)
    ack = rig.terminal().send(f"{SMS}\n=Report,\n{FAX}\n=Report,\n{MMS}\n=Report", "Once")

    rig.restart()
    notice = rig.terminal().take()

    assert notice["SUBMISSION-ID"] == ack["SUBMISSION-ID"]
    assert notice.all("NOTIFICATION-TYPE") == ["Delivery"] * 3
    assert [len(sent) for sent in rig.sent.values()] == [1, 1, 1]


def test_a_provider_that_is_down_delays_only_its_own_messages(rig):
    vola = rig.provider("vola")
    vola.switches.fault = "stall"
    rig.provider("uf")
    acme = rig.terminal()

    acme.send(f"{SMS}\n=Report", "held up")
    eventually(lambda: vola.commands)
    fax = acme.send(f"{FAX}\n=Report", "goes through")

    assert acme.take()["SUBMISSION-ID"] == fax["SUBMISSION-ID"]
    assert rig.states() == ["queued", "delivered"]
