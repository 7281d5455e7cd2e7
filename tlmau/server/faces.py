"""The unit's ways in. They start, reload and stop in this order."""

from tlmau.faces.api.face import ApiFace
from tlmau.faces.bank.face import BankFace
from tlmau.faces.smpp.face import SmppFace
from tlmau.faces.terminal.face import TerminalFace
from tlmau.hosting.face import Face

FACES: list[type[Face]] = [
    TerminalFace,
    ApiFace,
    BankFace,
    SmppFace,
]
