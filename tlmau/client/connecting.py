"""Open the connection to a unit, with TLS where that is asked for."""

import asyncio
import os
import socket
import ssl
import time
from typing import NamedTuple

from tlmau.access.peers import Peer

File = str | os.PathLike[str]

_RECONNECT_SECONDS = 0.1


class Streams(NamedTuple):
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter
    tcp: asyncio.WriteTransport
    peer: Peer

    @property
    def unsent(self) -> int:
        """Under TLS, octets wait in two places."""
        return sum(one.get_write_buffer_size() for one in {self.tcp, self.writer.transport})


def tls_context(
    tls: bool, ca_file: File | None, certificate: File | None, key: File | None
) -> ssl.SSLContext | None:
    """Any of the files asks for TLS too. Raise ValueError for one that can't be used."""
    if key and not certificate:
        raise ValueError("a client key needs its client certificate")
    if not (tls or ca_file or certificate):
        return None
    try:
        context = ssl.create_default_context(cafile=ca_file and os.fspath(ca_file))
    except OSError as error:
        raise ValueError(f"{ca_file} must be a PEM file of certificates{_cause(error)}") from None
    try:
        if certificate:
            context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        rule = "and its key must be PEM, belong together, and have no pass phrase"
        raise ValueError(f"{certificate} {rule}{_cause(error)}") from None
    return context


async def open_streams(
    host: str, port: int, context: ssl.SSLContext | None, retry_for: float
) -> Streams:
    reader, writer = await _open(host, port, retry_for)
    tcp, (address, *_) = writer.transport, writer.get_extra_info("peername") or [""]
    if context:
        try:
            await writer.start_tls(context, server_hostname=host)
        except BaseException:
            tcp.abort()
            raise
    return Streams(reader, writer, tcp, Peer(address, encrypted=context is not None))


def why_not(error: OSError | ValueError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        problem = error.verify_message.rstrip(".")
        return f"its certificate isn't trusted: {problem}; check the host's name and the CA file"
    if isinstance(error, ssl.SSLError):
        problem = (error.reason or "no reason").lower().replace("_", " ")
        return f"the TLS handshake failed: {problem}; check that this port has TLS"
    if isinstance(error, ValueError):
        return str(error)
    # asyncio words every errno as "Connect call failed". A resolver's numbers are negative.
    cause = (
        os.strerror(error.errno) if error.errno and error.errno > 0 else str(error) or "no answer"
    )
    return f"{cause}; check the address, and that the unit is running"


def _cause(error: OSError) -> str:
    return "" if isinstance(error, ssl.SSLError) else f": {error.strerror}"


async def _open(
    host: str, port: int, retry_for: float
) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    give_up_at = time.monotonic() + retry_for
    while True:
        try:
            return await asyncio.open_connection(host, port)
        except OSError as error:  # A name with several addresses is refused as a plain OSError.
            if isinstance(error, socket.gaierror) or time.monotonic() >= give_up_at:
                raise
        await asyncio.sleep(_RECONNECT_SECONDS)
