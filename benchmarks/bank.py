"""Measure the store that the bank's SMS take, and an urgent one's way past their backlog.

The requests are posted while Hermess is down. Then it comes up, a mandatory message is posted, and
the run goes on until each message has its partial and final report. Prints one JSON line.
"""

import argparse
import asyncio
import base64
import json
import socket
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path
from zoneinfo import ZoneInfo

from rig import PASSWORD, Unit, running_unit

from tlmau.backends.hermess import KIND
from tlmau.backends.hermess.simulator import HermessSimulator
from tlmau.backends.simulators.simulation import Sent
from tlmau.settings import read_table

TERMINAL = "222-7000=BANK"
CLIENTS = 50
URGENT = "Urgent code"
REQUEST = (
    "<body><header><recapiti><recapito><tipoRecapito>SMS</tipoRecapito>"
    "<valoreRecapito>0039347{number:07}</valoreRecapito><profiloServizio>bulk</profiloServizio>"
    "</recapito></recapiti><tipo>f</tipo><codiceTipologia>CREDENZIALI</codiceTipologia>"
    "<idMessaggio>request-{number:012}</idMessaggio><mandatory>{mandatory}</mandatory>"
    "<fatturazione>Retail</fatturazione></header>"
    "<footer><messaggio>{text}</messaggio></footer></body>"
)
TEXT = "Il codice per accedere al tuo conto: {number:06}. Non comunicarlo a nessuno."


async def post(unit: Unit, numbers: range, mandatory: bool = False) -> None:
    account = base64.b64encode(f"{TERMINAL}:{PASSWORD}".encode()).decode()
    head = f"POST /ubimessaging/push HTTP/1.1\r\nHost: unit\r\nAuthorization: Basic {account}\r\n"
    left = iter(numbers)

    async def client() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", unit.http_port)
        for number in left:
            text = URGENT if mandatory else TEXT.format(number=number)
            body = REQUEST.format(number=number, mandatory=mandatory, text=text)
            writer.write(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
            if not (await reader.readuntil(b"\r\n\r\n")).startswith(b"HTTP/1.1 200"):
                sys.exit(f"a request was refused: {await reader.readline()!r}")
            await reader.readline()
        writer.close()

    await asyncio.gather(*(client() for _ in range(min(CLIENTS, len(numbers)))))


def query(unit: Unit, sql: str) -> int:
    with closing(sqlite3.connect(unit.store)) as connection:
        return int(connection.execute(sql).fetchone()[0])


def measure(unit: Unit, hermess: HermessSimulator, messages: int) -> dict[str, float]:
    sent: list[tuple[bool, float]] = []

    def on_sent(one: Sent) -> None:
        sent.append((one.text == URGENT, time.monotonic()))

    start = time.monotonic()
    asyncio.run(post(unit, range(messages)))
    accepted = time.monotonic()
    hermess.on_sent = on_sent
    hermess.start()
    while not sent:
        time.sleep(0.01)
    gone_before, posted = len(sent), time.monotonic()
    asyncio.run(post(unit, range(messages, messages + 1), mandatory=True))
    while query(unit, "SELECT value FROM counters WHERE name = 'open_deliveries'"):
        time.sleep(1)
    if query(unit, "SELECT count(*) FROM deliveries WHERE state = 'delivered'") != messages + 1:
        sys.exit("not every message was delivered")
    place = [urgent for urgent, _ in sent].index(True)
    pages = query(unit, "PRAGMA page_count") * query(unit, "PRAGMA page_size")
    return {
        "accepted_per_s": round(messages / (accepted - start)),
        "sent_per_s": round(messages / (sent[-1][1] - sent[0][1])),
        "urgent_ms": round((sent[place][1] - posted) * 1000),
        "sent_ahead_of_urgent": place - gone_before,
        "overtaken": messages - place,
        "events": query(unit, "SELECT count(*) FROM events"),
        "store_mb": round(pages / 1e6, 1),
        "wal_mb": round(Path(f"{unit.store}-wal").stat().st_size / 1e6, 1),
        "rss_mb": unit.peak_memory_mb(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=100_000)
    messages = parser.parse_args().messages
    with socket.create_server(("127.0.0.1", 0)) as probe:
        base = f"http://127.0.0.1:{probe.getsockname()[1]}"
    urls = {f"{page}_url": f"{base}/{page}" for page in ("send", "mandatory", "reports")}
    hermess = HermessSimulator(read_table(KIND.settings, urls, "", Path()), ZoneInfo("UTC"), id)
    config = (
        'http = "127.0.0.1:0"\n[ubimessaging.expiry]\nTUTTE = "1d"\n'
        '[[routes]]\nchannel = "sms"\nvia = ["hermess"]\n'
        '[backends.hermess]\nkind = "hermess"\npoll_every = "1s"\nretry_after = "1s"\n'
    ) + "".join(f'{key} = "{url}"\n' for key, url in urls.items())
    with running_unit([TERMINAL], config) as unit:
        print(json.dumps(measure(unit, hermess, messages)))
    hermess.stop()


if __name__ == "__main__":
    main()
