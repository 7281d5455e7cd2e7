"""What `demo --keep` gives the console to show: an invented firm's messages, really sent."""

import io
import math
import random
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

from attrs import frozen
from PIL import Image, ImageDraw

from tlmau.admin.subscribers import Subscribers
from tlmau.client import Document, Flags, IpmId, Message, Refused, SessionError, Terminal, recipient

SHOP, BILLING, DEPOT, DESK = "222-5561=SHOP", "222-5562=BILLING", "222-5563=DEPOT", "222-5564=DESK"
FAILING_ENDING = "13"

#: A second SMS provider, which is the one that knows message types.
MORE_CONFIGURATION = """\
[backends.hermess]
kind = "hermess"
send_url = "http://127.0.0.1:0/send"
mandatory_url = "http://127.0.0.1:0/mandatory"
reports_url = "http://127.0.0.1:0/reports"
poll_every = "1s"

[[routes]]
channel = "sms"
prefix = "+39333"
via = ["hermess", "vola"]

"""

_BLOCK = "55501"  # In each invented number.
_MOBILE, _OTHER_MOBILE = f"sms:+39347{_BLOCK}{{}}", f"sms:+39333{_BLOCK}{{}}"
_PICTURE_PHONE, _FAX = f"mms:+4670{_BLOCK}{{}}", f"fax:+39025{_BLOCK}{{}}"
_DESK = f"terminal:{DESK}"
_PAUSE_SECONDS = 3
_SWELL_SECONDS = 200


@frozen
class _Kind:
    weight: int
    terminal: str
    to: tuple[str, ...]
    subject: str
    text: str
    cost_centre: str
    message_type: str


_KINDS = (
    _Kind(8, SHOP, (_MOBILE,), "Order {}", "Your order {} ships today.", "SALES", "ORDER"),
    _Kind(5, BILLING, (_OTHER_MOBILE,), "Payment {}", "We have payment {}.", "FINANCE", "ALERT"),
    _Kind(2, BILLING, (_FAX,), "Invoice {}", "Invoice {} is due in 30 days.", "FINANCE", "INVOICE"),
    _Kind(1, SHOP, (_PICTURE_PHONE,), "Voucher {}", "Show voucher {}.", "MARKETING", "OFFER"),
    _Kind(
        *(1, DEPOT, (_MOBILE, _OTHER_MOBILE, _FAX, _DESK), "Round {} is late"),
        *("Round {} leaves at 14:30.\nPlease use gate B.", "LOGISTICS", "ALERT"),
    ),
)
_REMINDER = _Kind(
    *(0, BILLING, (_MOBILE, _MOBILE, _FAX), "Reminder {}"),
    *("Invoice {} is due today.", "FINANCE", "REMINDER"),
)


def add_terminals(subscribers: Subscribers, password: str) -> None:
    for terminal in (SHOP, BILLING, DEPOT):
        subscribers.add(terminal, password)
    subscribers.add(DESK, password, document_store=True, name="<SN=Desk;ON=Acme>")


def is_invented(address: str) -> bool:
    return _BLOCK in address


@contextmanager
def traffic(server: str, password: str) -> Iterator[None]:
    """Send some of each kind now, and go on sending gently until the block ends."""
    firm = _Firm(server, password)
    for kind in _KINDS:
        firm.send(kind, times=kind.weight)
        firm.send(kind, ending=FAILING_ENDING)
    for hours in (3, 20):
        firm.send(_REMINDER, defer=timedelta(hours=hours))
    stopping = threading.Event()
    thread = threading.Thread(target=firm.trickle, args=(stopping,), name="demo-traffic")
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


class _Firm:
    def __init__(self, server: str, password: str) -> None:
        self._server = server
        self._password = password
        self._random = random.Random(330)
        self._number = 5000

    def trickle(self, stopping: threading.Event) -> None:
        def pause() -> float:
            swell = 1 + math.sin(time.monotonic() / _SWELL_SECONDS) / 2
            return self._random.uniform(0.3, 1.7) * _PAUSE_SECONDS / swell

        while not stopping.wait(pause()):
            (kind,) = self._random.choices(_KINDS, [kind.weight for kind in _KINDS])
            # Ctrl-C stops the unit too, and whoever tries the demo may remove a terminal.
            with suppress(SessionError, Refused):
                self.send(kind)

    def send(
        self, kind: _Kind, times: int = 1, ending: str | None = None, defer: timedelta | None = None
    ) -> None:
        options = {"cost_centre": kind.cost_centre, "message_type": kind.message_type}
        with Terminal.connect(self._server, kind.terminal, self._password) as terminal:
            for _ in range(times):
                self._number += 1
                endings = self._random.sample(range(10, 34), len(kind.to))
                addresses = map(str.format, kind.to, [ending or endings[0], *endings[1:]])
                message = Message(
                    to=tuple(map(recipient, addresses)),
                    subject=kind.subject.format(self._number),
                    this_ipm=IpmId(f"{kind.message_type.lower()}-{self._number}"),
                    flags=Flags(deferred_delivery=datetime.now(UTC) + defer if defer else None),
                )
                pictures = [_voucher(self._number)] if _PICTURE_PHONE in kind.to else []
                terminal.send(message, kind.text.format(self._number), *pictures, options=options)
            terminal.confirm(*terminal.receive())


def _voucher(number: int) -> Document:
    picture, file = Image.new("RGB", (320, 160), "#1f5f8b"), io.BytesIO()
    ImageDraw.Draw(picture).text((160, 80), f"Voucher {number}", anchor="mm", font_size=32)
    picture.save(file, "PNG")
    return Document(file.getvalue(), "image/png", f"voucher-{number}.png")
