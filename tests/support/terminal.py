"""A terminal on a bare socket. It shares no code with the unit, so it checks the wire itself."""

import re
import socket
from dataclasses import dataclass, field

PASSWORD = "s3cret-word"
PATIENCE = 20


@dataclass
class Document:
    reference: int
    options: str
    content: bytes

    @property
    def text(self):
        return self.content.decode().replace("\r\n", "\n")


@dataclass
class Tapdu:
    """`tapdu["SUBJECT"]` is an element's only value, and `tapdu.all("SUBJECT")` all of them."""

    control: Document
    body: list[Document] = field(default_factory=list)

    def __post_init__(self):
        text = self.control.content.decode(errors="replace").replace("\r\n", "\n")
        first, *rest = re.split(r"\n(?=\d+: [A-Z-]+:)", text)
        self.name = re.fullmatch(r"3\.\d+: ([A-Z-]+):", first)[1]
        self.elements = [re.fullmatch(r"\d+: ([A-Z-]+): ?(.*)", e, re.S).groups() for e in rest]

    def all(self, name):
        return [value for key, value in self.elements if key == name]

    def __getitem__(self, name):
        (value,) = self.all(name) or [None]
        return value

    @property
    def texts(self):
        return [document.text for document in self.body]

    def groups(self, first="REPORTED-RECIPIENT"):
        """Return the elements of each repeated group, under the value that starts it."""
        found, group = {}, {}
        for key, value in self.elements:
            if key == first:
                group = found[value] = {}
            else:
                group[key] = value
        return found


class RawTerminal:
    def __init__(self, port=None, connected=None):
        self.socket = connected or socket.create_connection(("127.0.0.1", port), PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._input = self.socket.makefile("rb")
        self.reference = 0
        self.id = self.session = None

    def close(self):
        self._input.close()
        self.socket.close()

    def write(self, data):
        """Write octets as they are, or text as lines that end in CR LF."""
        if isinstance(data, str):
            data = (data + "\n").replace("\n", "\r\n").encode()
        self.socket.sendall(data)

    def line(self):
        """Return the next line, or None once the unit has closed."""
        line = self._input.readline()
        assert not line or line.endswith(b"\r\n")
        return line[:-2].decode() if line else None

    def say(self, command):
        self.write(command)
        return self.line()

    def log_on(self, terminal_id, options=""):
        answer = self.say(f"CSS {terminal_id} PASSWORD={PASSWORD} {options}")
        assert answer.startswith("RSSP "), answer
        self.id, self.session = terminal_id, answer.split()[-1]
        return self

    def document(self, content, options=""):
        """Write text as lines, and octets with SIZE."""
        self.reference += 1
        if isinstance(content, bytes):
            command = f"CDS {self.reference} {options} SIZE={len(content)}\r\n"
            self.write(command.encode() + content)
        else:
            self.write(f"CDS {self.reference} {options}\n{re.sub(r'(?m)^[.]', '..', content)}\n.")

    def request(self, control, *body):
        """Write a TAPDU. A body document is its content, or that and its options."""
        self.document(control, "CONTROL")
        for part in body:
            self.document(*(part if isinstance(part, tuple) else (part,)))

    def ask(self, control, *body):
        self.request(control, *body)
        return self.tapdu()

    def try_send(self, to, *body, elements=""):
        control = f"3.1: SEND:\n62: QUANTITY-OF-DOCS: {len(body)}\n22: TO: {to}\n{elements}"
        return self.ask(control, *body)

    def send(self, to, *body, elements=""):
        ack = self.try_send(to, *body, elements=elements)
        assert ack.name == "SEND-ACK", ack.elements
        return ack

    def next(self):
        """Return the next whole TAPDU, or the next line that is no RDEP."""
        while (line := self.line()) and line.startswith("RDEP "):
            pass
        if not (line and line.startswith("CDS ")):
            return line
        assert "CONTROL" in line.split()
        tapdu = Tapdu(self._content(line))
        count = int(tapdu["QUANTITY-OF-DOCS"] or 0)
        tapdu.body = [self._content(self.line()) for _ in range(count)]
        return tapdu

    def tapdu(self):
        tapdu = self.next()
        assert isinstance(tapdu, Tapdu), tapdu
        return tapdu

    def until(self, last):
        received = []
        while (item := self.next()) != last:
            assert item is not None, received
            received.append(item)
        return received

    def rest(self):
        """Return all that the requests so far have brought: a CDD is answered after them."""
        self.write("CDD 0")
        return self.until("RDDP 0")

    def output(self):
        """Send CSCC, and return what was waiting."""
        self.write("CSCC")
        early = self.until("RSCCP")
        return early + self.until("CSCC")

    def confirm(self, *tapdus):
        for tapdu in tapdus:
            self.write(f"RDEP {(tapdu.body or [tapdu.control])[-1].reference}")

    def take(self):
        """Turn output on, wait for one message or notice, and confirm it."""
        (tapdu,) = self.output() or [self.tapdu()]
        self.confirm(tapdu)
        return tapdu

    def end(self):
        self.write("CSE")
        return self.until("RSEP")

    def _content(self, command):
        _, reference, options = f"{command} ".split(" ", 2)
        if size := re.search(r"\bSIZE=(\d+)", options):
            return Document(int(reference), options.strip(), self._input.read(int(size[1])))
        lines = []
        while (line := self._input.readline()) != b".\r\n":
            assert line.endswith(b"\r\n")
            lines.append(line.removeprefix(b"."))
        return Document(int(reference), options.strip(), b"".join(lines)[:-2])
