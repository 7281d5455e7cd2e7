"""A T.62 terminal with RawTerminal's interface, so that the same tests run over both framings.

It acknowledges each document as it comes, so `confirm` has nothing left to do. It gives the turn
when a test waits for something, and shows messages and notices only once the test has asked for
output.
"""

import re
import socket
import time
import unicodedata
from collections import Counter, deque

from tests.support.service import stamp
from tests.support.t62_wire import Wire
from tests.support.terminal import PASSWORD, PATIENCE, Document, RawTerminal, Tapdu

_OUTPUT = ("DELIVER", "DELIVERY-STATUS-NOTICE", "RECEIPT-STATUS-NOTICE", "OUTPUT-MESSAGE")
_ACCENTS = {"\u0300": 0xC1, "\u0301": 0xC2, "\u0308": 0xC8}
_sessions = Counter()


def to_t61(text):
    """Only ASCII's letters and three accents, which T.61 puts before their letter."""
    swapped = re.sub("(.)([\u0300-\u036f])", r"\2\1", unicodedata.normalize("NFD", text))
    return swapped.translate(str.maketrans(_ACCENTS)).encode("latin-1")


def from_t61(octets):
    text = octets.decode("latin-1").translate({code: mark for mark, code in _ACCENTS.items()})
    return unicodedata.normalize("NFC", re.sub("([\u0300-\u036f])(.)", r"\2\1", text))


class T61Document(Document):
    @property
    def text(self):
        return from_t61(self.content).replace("\r\n", "\n")


class T62Terminal(RawTerminal):
    def __init__(self, port=None, answering=None):
        self.socket = answering or socket.create_connection(("127.0.0.1", port), PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.wire = Wire(self.socket)
        self.reference = 0
        self.id = self.session = None
        self._answers, self._unseen = deque(), deque()
        self._output_on = self._fetching = False
        self._open = None  # The reference of the document that has more pages.

    def close(self):
        self.wire.close()

    def start(self, terminal_id, password=PASSWORD, power=11, more=()):
        """Return the answer to CSS."""
        self.wire.connect(power)
        caller = (self.socket.getpeername(), terminal_id)
        _sessions[caller] += 1
        number = f"{_sessions[caller]:02}"
        date = stamp()
        self.id = terminal_id
        reference = {10: terminal_id.ljust(24), 11: date, 12: number}
        answer = self.wire.exchange("CSS", {1: reference, 8: b"\x01", 193: password} | dict(more))
        named = answer.parameters[1]
        self.session = f"{named.get(11, b'').decode()}/{named.get(12, b'').decode()}"
        return answer

    def log_on(self, terminal_id, options=""):
        assert not options
        assert self.start(terminal_id).name == "RSSP"
        return self

    def document(self, content, options=""):
        self.reference += 1
        control = "CONTROL" in options
        self._fetching |= control and "OUTPUT-REQUEST" in content
        self.wire.send("CDS", {41: f"{self.reference:03}"} | ({48: b"\x02"} if control else {}))
        self._page(content, self.reference, 1, "MORE" in options)

    def write(self, command):
        """Take a CDC as the text framing spells it. Without its final dot the page stays open."""
        spelling = r"CDC (\d+) (\d+)(?: SESSION=(\S+))?( MORE)?\n(.*?)(\n\.)?"
        reference, checkpoint, session, more, text, dot = re.fullmatch(spelling, command).groups()
        if session:
            date, number = session.split("/")
            self.reference += 1
            linking = {10: self.id, 11: date, 12: number, 41: reference, 42: checkpoint}
            self.wire.send("CDC", {33: linking, 41: self.reference})
        if dot:
            self._page(text, reference, int(checkpoint) + 1, more)
        else:
            self.wire.send("CDUI", text=text.encode())

    def line(self):
        return self._answers.popleft()

    def next(self):
        give_up_at = time.monotonic() + PATIENCE
        while True:
            while self._answers:
                if not str(answer := self._answers.popleft()).startswith("RDEP "):
                    return answer
            assert time.monotonic() < give_up_at, "nothing came"
            self._sort(self.turn())
            time.sleep(0 if self._answers else 0.01)

    def rest(self):
        if self._open:
            self._open = None
            assert self.wire.exchange("CDD", {50: b"\x00"}).name == "RDDP"
        self._sort(self.turn())
        answers, self._answers = self._answers, deque()
        return [answer for answer in answers if not str(answer).startswith("RDEP ")]

    def output(self):
        self._output_on = True
        return self.rest()

    def confirm(self, *tapdus):
        pass

    def end(self):
        self._interrupt()
        assert self.wire.exchange("CSE", {17: b"\x01"}).name == "RSEP"
        return []

    def turn(self):
        """Give the unit the turn, and return the TAPDUs that it sends before it gives it back."""
        self._interrupt()
        assert self.wire.exchange("CSCC").name == "RSCCP"
        tapdus = self.receive_until("CSCC")
        self.wire.send("RSCCP")
        return tapdus

    def answer_call(self, terminal_id, more=()):
        """Return the parameters of the unit's CSS."""
        self.wire.answer()
        css = self.wire.expect("CSS")
        reference = {9: terminal_id.ljust(24), 11: css[1][11], 12: css[1][12]}
        self.wire.send("RSSP", {1: reference, 8: b"\x01"} | dict(more))
        return css

    def receive_until(self, last):
        tapdus = []
        while (start := self.wire.receive()).name != last:
            assert start.name == "CDS", start
            document = T61Document(int(start.parameters[41]), "", self._content_of_document())
            if start.parameters.get(48) == b"\x02":
                tapdus.append(Tapdu(document))
            else:
                tapdus[-1].body.append(document)
        assert all(len(one.body) == int(one["QUANTITY-OF-DOCS"] or 0) for one in tapdus)
        return tapdus

    def _content_of_document(self):
        pieces, checkpoint = [], 0
        while True:
            command = self.wire.receive()
            pieces.append(command.text)
            if command.name != "CDUI":
                checkpoint += 1
                assert int(command.parameters[42]) == checkpoint
                response = {"CDPB": "RDPBP", "CDE": "RDEP"}[command.name]
                self.wire.send(response, {42: checkpoint})
                if response == "RDEP":
                    return b"".join(pieces)

    def _sort(self, tapdus):
        for tapdu in tapdus:
            asked_for = self._fetching and tapdu.name == "OUTPUT-MESSAGE"
            pushed = tapdu.name in _OUTPUT and not asked_for
            (self._unseen if pushed else self._answers).append(tapdu)
        self._fetching = False
        while self._output_on and self._unseen:
            self._answers.append(self._unseen.popleft())

    def _page(self, content, reference, checkpoint, more):
        if isinstance(content, str):
            content = to_t61((content + "\n" * bool(more)).replace("\n", "\r\n"))
        self.wire.send("CDUI", text=content)
        response = self.wire.exchange("CDPB" if more else "CDE", {42: checkpoint})
        self._open = reference if more else None
        if response.name == "RDPBN":
            self._answers.append(f"RDGR {response.parameters[248].decode()}")
            self._open = reference
            self._interrupt()
            return
        assert response.name == ("RDPBP" if more else "RDEP")
        assert int(response.parameters[42]) == checkpoint
        self._answers.append(f"RDPBP {reference} {checkpoint}" if more else f"RDEP {reference}")

    def _interrupt(self):
        if self._open:
            self._open = None
            assert self.wire.exchange("CDR", {50: b"\x01"}).name == "RDRP"
