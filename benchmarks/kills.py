"""Kill a unit at random moments under load, then count at the providers and in the mailboxes.

It runs on the tests' rig, and so needs the extra `test`. The exit code is 1 if a promise is broken.
"""

import argparse
import itertools
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

from argon2 import PasswordHasher

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support.bank import FAILOVER
from tests.support.rig import ACME, BETA, Rig
from tests.support.service import FAX, TO_BETA, collect, texts
from tests.support.serving import run_command
from tests.support.terminal import RawTerminal
from tlmau.access import passwords

SMS = {"vola": "+393471", "vola1": "+393472", "hermess": "+393473", "mandatory": "+393474"}
NAMES = {name: f"<DDA=SMS,{prefix}000001>" for name, prefix in SMS.items()} | {
    "uf": FAX,
    "intime": "<DDA=MMS,+46701234567>",
    "x400": "<CN=DE;ADMD=DBP;SN=Meier>",
    "local": TO_BETA,
}
# How often a message may have been sent, by its back end and final state. Else: once, delivered.
ALLOWED = {
    ("vola", "unconfirmed"): range(1, 2),
    ("vola1", "unconfirmed"): range(2),
    ("hermess", "unconfirmed"): range(2),
    ("mandatory", "delivered"): range(1, 100),
    ("mandatory", "unconfirmed"): range(1, 100),
}
PAUSE_SECONDS = 0.04  # Between one terminal's SENDs.
QUIET_SECONDS = 10


def set_up(rig: Rig) -> None:
    passwords._HASHER = PasswordHasher(1, 8, 1)  # Or log-ons would fill each short life.
    often = {"poll_every": "100ms"}
    rig.provider("vola", **often)
    rig.provider("vola", "vola1", two_steps=False, **often)
    rig.provider("hermess", unconfirmed_after="1h", **often)
    mandatory = FAILOVER | often | {"mandatory": True, "resend_after": "2s"}
    rig.provider("hermess", "mandatory", **mandatory).switches.operators_down = {"6"}
    for kind in ("uf", "intime", "x400"):
        rig.provider(kind, **often)
    routes = [{"channel": "sms", "prefix": to, "via": [name]} for name, to in SMS.items()]
    rig.configure(
        routes=routes + [route for route in rig.sections["routes"] if route["channel"] != "sms"],
        inbound=[{"backend": "vola", "terminal": BETA}],
    )
    rig.subscribe(ACME)
    rig.subscribe(BETA, document_store=True)


def submit(rig: Rig, name: str, over: threading.Event) -> dict[str, str]:
    """Return each text's submission id. A SEND without an ack is repeated under its THIS-IPM."""
    ids: dict[str, str] = {}
    while True:
        # The bare terminal asserts on a line that a kill has cut off.
        with (
            suppress(OSError, AssertionError, AttributeError),
            closing(RawTerminal(rig.port)) as one,
        ):
            one.log_on(ACME)
            while True:
                text = f"{name}-{len(ids)}"
                ack = one.send(f"{NAMES[name]}\n=Report", text, elements=f"THIS-IPM: LID={text}")
                ids[text] = ack["SUBMISSION-ID"]
                if over.wait(PAUSE_SECONDS):
                    return ids
        time.sleep(PAUSE_SECONDS)


def kill_repeatedly(rig: Rig, kills: int) -> None:
    def accepted() -> int:
        return int(rig.rows("SELECT count(*) FROM messages")[0][0])

    for number in range(kills):
        rig.simulators["vola"].receive(f"incoming-{number}")
        # A life is measured in messages, so that a busy machine gives the unit no less to do.
        enough = accepted() + random.randint(1, 30)
        while accepted() < enough and rig.process.is_alive():
            time.sleep(0.02)
        time.sleep(random.uniform(0, 0.1) if number % 20 else 1.5)  # An inbox's file takes 1 s.
        if not rig.process.is_alive():
            sys.exit(f"the unit stopped by itself:\n{rig.log_text[-2000:]}")
        rig.restart()


def drain(rig: Rig) -> None:
    """Wait until nothing moves. What then still awaits a report has lost it, and is expired."""
    last = None
    while last != (last := rig.rows("SELECT count(*) FROM events")):
        time.sleep(QUIET_SECONDS)
    run_command(rig.folder, "queue", "expire", "--all", "--config", rig.config_path)


def count(rig: Rig, ids: dict[str, str], kills: int) -> int:
    """Print the table, and return the number of faults."""
    sent = Counter(one.text.strip() for one in itertools.chain(*rig.sent.values()))
    sent += Counter(texts(collect(rig.terminal(BETA))))
    notices = Counter(notice["SUBMISSION-ID"] for notice in collect(rig.terminal()))
    sql = "SELECT submission_id, state FROM deliveries JOIN messages m ON m.id = message_id"
    states = dict(rig.rows(sql))
    faults = sum(sent[f"incoming-{number}"] != 1 for number in range(kills))
    print(f"incoming SMS: {kills}, of which lost or repeated: {faults}")
    faults += len(notices.keys() - set(ids.values()))
    table = {name: Counter[str]() for name in NAMES}
    for text, submission in ids.items():
        name, state, times = text.partition("-")[0], states.get(submission, "lost"), sent[text]
        allowed = ALLOWED.get((name, state), [1] if state == "delivered" else [])
        wrong = times not in allowed or notices[submission] != 1
        faults += wrong
        table[name].update({"acknowledged": 1, state: 1, "never sent": int(times == 0)})
        table[name].update({"sent again": int(times > 1), "faults": int(wrong)})
    for name, row in table.items():
        print(f"{name}: {dict(row)}")
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    kills, over = parser.parse_args().kills, threading.Event()
    with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder))) as rig:
        set_up(rig)
        rig.start()
        with ThreadPoolExecutor(len(NAMES)) as pool:
            senders = [pool.submit(submit, rig, name, over) for name in NAMES]
            try:
                kill_repeatedly(rig, kills)
            finally:
                over.set()
                if not rig.process.is_alive():  # The senders end with an ack.
                    rig.start()
        ids = {text: one for sender in senders for text, one in sender.result().items()}
        drain(rig)
        faults = count(rig, ids, kills)
    print(f"{kills} kills, {len(ids)} messages acknowledged, {faults} faults")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
