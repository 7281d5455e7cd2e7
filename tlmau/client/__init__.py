"""The terminal's side of a session, with a blocking and an asyncio face.

from tlmau.client import Message, Terminal, recipient

with Terminal.connect("127.0.0.1:10330", "222-5551=ACME", "s3cret") as terminal:
    ack = terminal.send(Message(to=(recipient("sms:+393471234567"),)), "Hello")
    reports = terminal.wait_for_reports(ack)
"""

from tlmau.client.addressing import recipient
from tlmau.client.asynchronous import AsyncTerminal
from tlmau.client.blocking import Terminal
from tlmau.client.link import Received, Refused, SessionError
from tlmau.model.message import Document, Message

__all__ = [
    "AsyncTerminal",
    "Document",
    "Message",
    "Received",
    "Refused",
    "SessionError",
    "Terminal",
    "recipient",
]
