"""The FTP client against real servers, on the event loop that the unit uses."""

import asyncio
import ssl
from contextlib import closing, suppress

import pytest
import uvloop

from tests.support.ports import ReservedPort
from tlmau.backends.base import ProviderError
from tlmau.backends.network import ftp
from tlmau.backends.network.ftp import FileTooLarge, FtpRefusal, check_account, ftp_connection
from tlmau.backends.simulators import ftp_simulator
from tlmau.backends.simulators.ftp_simulator import FtpSimulator
from tlmau.backends.simulators.simulation import Switches
from tlmau.settings import SettingError

CONTENT = bytes(range(256)) * 2000


@pytest.fixture
def serve(tmp_path):
    running = []

    def start(url="ftp://127.0.0.1:0/", certificate=None, password="secret", **switches):
        server = FtpSimulator(tmp_path, url, "acme", password, Switches(**switches), certificate)
        server.url = server.start()
        running.append(server)
        return server

    yield start
    for server in running:
        server.stop()


def use(url, action, password="secret", timeout=10, ca_file=None):
    async def session():
        async with ftp_connection(url, "acme", password, timeout, ca_file) as connection:
            return await action(connection)

    return uvloop.run(session())


async def round_trip(connection):
    await connection.make_folder("a/b")
    await connection.make_folder("a/b")
    assert await connection.files("a") == await connection.files("a/b") == {}
    await connection.upload("a/b/.staged", CONTENT)
    assert await connection.holds("a/b/.staged")
    await connection.rename("a/b/.staged", "a/b/two words")
    assert not await connection.holds("a/b/.staged")
    sizes = {name: stamp.size for name, stamp in (await connection.files("a/b")).items()}
    assert sizes == {"two words": len(CONTENT)}
    content = await connection.download("a/b/two words")
    await connection.delete("a/b/two words")
    assert await connection.files("a/b") == {}
    return content


def use_scripted(replies, action):
    """A server that answers each command from a table. Octets go over a data connection."""

    async def session():
        connections = asyncio.Queue()
        data = await asyncio.start_server(lambda _, w: connections.put_nowait(w), "127.0.0.1")
        high, low = divmod(data.sockets[0].getsockname()[1], 256)
        table = {"USER": "230 In", "TYPE": "200", "PASV": f"227 =127,0,0,1,{high},{low}"} | replies

        async def talk(reader, writer):
            writer.write(b"220-V\xe4lkommen\r\n123 is no code\r\n220 Ready\r\n")
            with suppress(ConnectionError):
                while line := await reader.readline():
                    reply = table.get(line[:4].decode(), "500 What?")
                    if line[:4] in (b"MLSD", b"LIST", b"NLST"):
                        channel = await connections.get()
                        if isinstance(reply, bytes):
                            channel.write(reply)
                            reply = "150 Here\r\n226 Done"
                        channel.close()
                    writer.write(f"{reply}\r\n".encode())
            writer.close()

        async with data, await asyncio.start_server(talk, "127.0.0.1") as control:
            url = f"ftp://127.0.0.1:{control.sockets[0].getsockname()[1]}"
            async with ftp_connection(url, "acme", "secret", 10) as connection:
                return await action(connection)

    return uvloop.run(session())


@pytest.mark.parametrize("fault", [None, "minimal", "foreign-passive"])
def test_files_are_stored_listed_read_and_deleted(serve, fault):
    server = serve("ftp://127.0.0.1:0/our%20folder/", fault=fault)
    assert use(server.url, round_trip) == CONTENT
    assert (server.folder / "a/b").is_dir()
    assert ("PASV" in server.commands) == bool(fault)


def test_a_download_over_tls_is_whole_although_the_server_hangs_up_at_once(serve, certificates):
    async def download_often(connection):
        return {len(await connection.download("file")) for _ in range(30)}

    server = serve("ftpes://127.0.0.1:0/", certificates.server)
    (server.folder / "file").write_bytes(CONTENT)
    assert use(server.url, download_often, ca_file=certificates.authority) == {len(CONTENT)}


@pytest.mark.parametrize("scheme", ["ftps", "ftpes"])
def test_tls_covers_the_account_and_the_data(serve, certificates, scheme):
    server = serve(f"{scheme}://127.0.0.1:0/", certificates.server)
    assert use(server.url, round_trip, ca_file=certificates.authority) == CONTENT
    assert server.commands[:5] == ["AUTH TLS", "USER acme", "PASS", "PBSZ 0", "PROT P"]


def test_tls_starts_at_once_on_its_own_port(serve, certificates, monkeypatch):
    with closing(ReservedPort()) as port:
        for module in (ftp, ftp_simulator):
            monkeypatch.setattr(module, "IMPLICIT_TLS_PORT", port.number)
        server = serve(f"ftps://127.0.0.1:{port.number}/", certificates.server)
    assert use(server.url, round_trip, ca_file=certificates.authority) == CONTENT
    assert server.commands[:4] == ["USER acme", "PASS", "PBSZ 0", "PROT P"]


@pytest.mark.parametrize(("name", "trusted"), [("server", False), ("misnamed", True)])
def test_a_server_with_a_wrong_certificate_never_sees_the_account(
    serve, certificates, name, trusted
):
    server = serve("ftps://127.0.0.1:0/", getattr(certificates, name))
    with pytest.raises(ProviderError, match="certificate refused"):
        use(server.url, round_trip, ca_file=certificates.authority if trusted else None)
    assert server.commands == ["AUTH TLS"]


def test_a_reply_slipped_in_before_tls_is_not_believed(certificates):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificates.server)

    async def talk(reader, writer):
        writer.write(b"220 Ready\r\n")
        await reader.readline()
        writer.write(b"234 Go on\r\n230 In\r\n" + b"200 OK\r\n" * 3)
        with suppress(OSError):
            await writer.start_tls(tls)
        writer.close()

    async def session():
        async with await asyncio.start_server(talk, "127.0.0.1") as server:
            url = f"ftps://127.0.0.1:{server.sockets[0].getsockname()[1]}"
            async with ftp_connection(url, "acme", "secret", 10, certificates.authority):
                pass

    with pytest.raises(ProviderError, match="in clear"):
        uvloop.run(session())


def test_a_server_without_tls_never_sees_the_account(serve):
    server = serve()
    with pytest.raises(ProviderError, match="AUTH"):
        use(server.url.replace("ftp:", "ftps:"), round_trip)
    assert "USER acme" not in server.commands


@pytest.mark.parametrize(
    ("switches", "problem"),
    [
        ({"fault": "refuse-store"}, "storing a/b/.staged: 553"),
        ({"fault": "refuse-rename"}, "renaming a/b/.staged: 450"),
        ({"fault": "lose-rename"}, "renaming a/b/.staged: the connection broke off"),
        ({"fault": "garbled"}, "logging on: the reply is not FTP"),
    ],
)
def test_a_fault_is_an_error_that_says_where(serve, switches, problem):
    with pytest.raises(ProviderError, match=problem):
        use(serve(**switches).url, round_trip)


@pytest.mark.parametrize("switches", [{"fault": "lose-226"}, {"delay": 60}])
def test_a_reply_that_never_comes_ends_at_the_deadline(serve, switches):
    with pytest.raises(ProviderError, match="no end within 300ms"):
        use(serve(**switches).url, lambda c: c.upload("file", b"x"), timeout=0.3)


def test_a_wrong_password_is_not_repeated_in_the_error(serve):
    with pytest.raises(FtpRefusal, match="530") as raised:
        use(serve().url, round_trip, password="wr0ng")
    assert "wr0ng" not in str(raised.value)


def test_a_password_goes_as_utf_8(serve):
    assert use(serve(password="lösen€").url, lambda c: c.files(""), password="lösen€") == {}


def test_the_connection_goes_on_after_a_refusal_and_after_a_file_that_is_too_large(serve):
    server = serve()
    (server.folder / "large").write_bytes(CONTENT * 20)
    (server.folder / "small").write_bytes(b"12345")

    async def read(connection):
        with pytest.raises(FtpRefusal, match="550"):
            await connection.download("missing")
        with pytest.raises(FtpRefusal, match="550"):
            await connection.files("missing")
        for name in ("large", "small"):
            with pytest.raises(FileTooLarge):
                await connection.download(name, 4)
        return await connection.download("small", 5)

    assert use(server.url, read) == b"12345"


def test_a_name_that_is_not_ascii_can_be_sent_back(serve):
    server = serve()
    (server.folder / "città").write_bytes(b"x")

    async def read(connection):
        return [await connection.download(name) for name in await connection.files("")]

    assert use(server.url, read) == [b"x"]


@pytest.mark.parametrize("ending", ["\r\n", "\n", "\r", "\0"])
def test_a_line_break_in_a_name_or_password_adds_no_command(serve, ending):
    server = serve()
    with pytest.raises(FtpRefusal, match="line break"):
        use(server.url, lambda c: c.rename("a", f"b{ending}DELE c"))
    with pytest.raises(FtpRefusal, match="line break"):
        use(server.url, round_trip, password=f"secret{ending}DELE c")
    assert not [command for command in server.commands if "DELE" in command]


UNIX = b"""total 3\r
drwxr-xr-x 2 0 0 4096 Jan  1  2020 .\r
-rw-r--r--+ 1 ftp 12 Dec 21 15:07 a 1\r
-rw-rw-rw-   1 some body  users   7 2026-12-21 15:07 b\xe5\r
"""
WINDOWS = b"""12-21-26  03:07PM       <DIR>          old\r
12-21-26  03:07PM                   12 a 1\r
12-21-2026  15:07 7 b\xe5\r
"""
FACTS = b"Type=cdir; in\nType=File;Size=12;Modify=20261221150700; in/a 1\nsize=7; b\xe5\n"


@pytest.mark.parametrize(
    ("replies", "sizes"),
    [
        ({"MLSD": FACTS}, {"a 1": 12, "bå": 7}),
        ({"LIST": UNIX}, {"a 1": 12, "bå": 7}),
        ({"LIST": WINDOWS}, {"a 1": 12, "bå": 7}),
        ({"LIST": b"a;1 12 blocks\r\n", "NLST": b"in/a\r\n"}, {"a": None}),
        ({"NLST": b"a\r\n"}, {"a": None}),
        ({"MLSD": b"size=%b; a\n" % (b"1" * 5000)}, {"a": None}),
        ({"LIST": b"12-21-26 15:07 %b a\n" % (b"1" * 5000), "NLST": b"a\n"}, {"a": None}),
        ({"LIST": "450 No files found"}, {}),
    ],
)
def test_each_form_of_listing_is_read(replies, sizes):
    found = use_scripted(replies, lambda connection: connection.files("in"))
    assert {name: stamp.size for name, stamp in found.items()} == sizes


def test_a_folder_that_may_not_be_listed_is_not_taken_for_empty():
    with pytest.raises(FtpRefusal, match="550"):
        use_scripted({"LIST": "550 Denied"}, lambda connection: connection.holds("in/a"))


@pytest.mark.parametrize(
    "reply", ["2", "25O ok", "2500", "", "421 Bye", "350 More", "250-\n" * 2000]
)
def test_an_odd_reply_is_neither_success_nor_a_refusal(reply):
    with pytest.raises(ProviderError) as raised:
        use_scripted({"RNFR": "350 Go on", "RNTO": reply}, lambda c: c.rename("a", "b"))
    assert not isinstance(raised.value, FtpRefusal)


@pytest.mark.parametrize(
    ("url", "password", "ca_file", "key"),
    [
        ("sftp://127.0.0.1/", "x", None, "url"),
        ("ftp://127.0.0.1/a%0D%0ADELE", "x", None, "url"),
        ("ftp://127.0.0.1/", "x\ny", None, "password"),
        ("ftp://127.0.0.1/", "x", "ca.pem", "ca_file"),
        ("ftps://127.0.0.1/", "x", "missing.pem", "ca_file"),
    ],
)
def test_an_unusable_account_is_refused_by_its_key(tmp_path, url, password, ca_file, key):
    with pytest.raises(SettingError) as raised:
        check_account(url, "acme", password, ca_file and tmp_path / ca_file)
    assert raised.value.key == key


def test_the_simulator_asks_for_a_certificate_when_the_url_has_tls(serve):
    with pytest.raises(OSError, match="--certificate"):
        serve("ftps://127.0.0.1:0/")
