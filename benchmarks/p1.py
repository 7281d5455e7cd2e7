"""Send documents of growing size from one unit to another as P1, and time their way."""

import asyncio
import os
import statistics
import tempfile
import time

from rig import LeanTerminal, Unit, running_unit

MEGABYTES = (2.5, 5, 10, 20)
RUNS = 5
LINE, ACCENTED = b"Your order ships today.\n", "La città è già qui.\n".encode()
#: Each body part's TYPE, and a document of so many octets.
DOCUMENTS = {
    "IA5 text": ("text/plain", lambda size: LINE * (size // len(LINE))),
    "text with accents": ("text/plain", lambda size: ACCENTED * (size // len(ACCENTED))),
    "G3": ("image/g3fax", os.urandom),
    "file": ("application/pdf", os.urandom),
}


def partner_config(prmd: str, outbox: str, inbox: str) -> tuple[str, str]:
    table = f'kind = "x400"\noutbox = "{outbox}"\ninbox = "{inbox}"\npoll_every = "20ms"'
    route = '[[routes]]\nchannel = "x400"\nvia = ["partner"]'
    return f"[backends.partner]\n{table}\n{route}\n", f'prmd = "{prmd}"\n'


async def seconds_to_notice(unit: Unit, media_type: str, content: bytes) -> float:
    """From the SEND's first octet to the notice that the other unit has stored the document."""
    terminal = await LeanTerminal.log_on(unit, "SENDER")
    terminal.writer.write(b"CSCC\r\n")
    started = time.monotonic()
    control = "3.1: SEND:\r\n62: QUANTITY-OF-DOCS: 1\r\n22: TO: <PRMD=FAR;TID=READER>\r\n=Report"
    terminal.write(control)
    terminal.writer.write(f"CDS 9 TYPE={media_type} SIZE={len(content)}\r\n".encode() + content)
    await terminal.document(b"SEND-ACK")
    await terminal.document(b"NOTIFICATION-TYPE: Delivery")
    elapsed = time.monotonic() - started
    terminal.writer.write(b"RDEP 2\r\nCSE\r\n")
    await terminal.until_closed()
    return elapsed


def measure(near: Unit, far: Unit, media_type: str, content: bytes) -> str:
    """Return the median time, and in brackets both units' processor time for one run."""
    before = near.processor_seconds() + far.processor_seconds()
    times = [asyncio.run(seconds_to_notice(near, media_type, content)) for _ in range(RUNS)]
    used = near.processor_seconds() + far.processor_seconds() - before
    return f"{statistics.median(times):.2f} s ({used / RUNS:.2f})"


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="tlmau-p1-") as folder:
        there, back = f"{folder}/there", f"{folder}/back"
        near_config, near_keys = partner_config("NEAR", there, back)
        far_config, far_keys = partner_config("FAR", back, there)
        with (
            running_unit(["SENDER"], near_config, unit_keys=near_keys) as near,
            running_unit(["READER"], far_config, stores=True, unit_keys=far_keys) as far,
        ):
            print("body part", *(f"{size} MB" for size in MEGABYTES), sep=" | ")
            for name, (media_type, make) in DOCUMENTS.items():
                contents = (make(int(size * 1e6)) for size in MEGABYTES)
                print(name, *(measure(near, far, media_type, one) for one in contents), sep=" | ")
            print(
                f"memory: {near.peak_memory_mb()} MB sending, {far.peak_memory_mb()} MB receiving"
            )


if __name__ == "__main__":
    main()
