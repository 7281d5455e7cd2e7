"""A rig with TLS listeners, clients' certificates, and this machine's address beyond loopback."""

import fcntl
import socket
import ssl
import sys
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPSConnection

import pytest
import trustme

from tests.support.api import basic
from tests.support.terminal import PATIENCE, RawTerminal
from tlmau.settings import read_endpoint

_GET_ADDRESS = 0x8915  # Linux's SIOCGIFADDR.


def own_address():
    """Return an address of one of this machine's own interfaces, or skip the test."""
    for _, name in socket.if_nameindex() if sys.platform == "linux" else ():
        with socket.socket(type=socket.SOCK_DGRAM) as probe, suppress(OSError):
            answer = fcntl.ioctl(probe, _GET_ADDRESS, name.encode().ljust(256, b"\0"))
            if answer[20] != 127:
                return socket.inet_ntoa(answer[20:24])
    return pytest.skip("found no IPv4 interface on this machine but loopback")


def with_tls(rig, certificate, host="127.0.0.1", **security):
    listen = dict.fromkeys(("terminals", "http", "terminals_tls", "http_tls"), f"{host}:0")
    return rig.configure(listen=listen, security={"certificate": str(certificate)} | security)


def listener(rig, key):
    return rig.logged("listening")[-1][key]


def issue(path, host="terminal.example", authority=None, **dates):
    leaf = (authority or trustme.CA()).issue_cert(host, **dates)
    leaf.private_key_and_cert_chain_pem.write_to_path(path)
    return path


def trusting(authority, client_certificate=None):
    context = ssl.create_default_context(cafile=authority)
    if client_certificate:
        context.load_cert_chain(client_certificate)
    return context


def dial(rig, context=None):
    """Return a socket to the terminals' listener: with a context, to the one with TLS."""
    where = read_endpoint(listener(rig, "terminals_tls" if context else "terminals"))
    plain = socket.create_connection(where, PATIENCE)
    if not context:
        return plain
    return context.wrap_socket(plain, server_hostname=where.host, suppress_ragged_eofs=False)


def terminal_on(rig, context=None):
    return rig.keep(RawTerminal(connected=dial(rig, context)))


def fetch(rig, path, account=None, context=None, body=None, headers=None):
    """Return the status and the text of the answer."""
    if context:
        connection = HTTPSConnection(listener(rig, "http_tls"), timeout=PATIENCE, context=context)
    else:
        connection = HTTPConnection(rig.http, timeout=PATIENCE)
    given = ({"Authorization": basic(*account)} if account else {}) | (headers or {})
    with closing(connection):
        connection.request("POST" if body else "GET", path, body, given)
        response = connection.getresponse()
        return response.status, response.read().decode()
