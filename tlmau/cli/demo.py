"""`demo`: a real unit and four simulators on free ports, and two messages through them."""

import json
import secrets
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from types import FrameType
from urllib.parse import urlsplit

import click

from tlmau.admin import admins
from tlmau.admin.subscribers import Subscribers
from tlmau.backends.simulators.simulation import Sent, Simulator
from tlmau.cli import demo_traffic
from tlmau.cli.configured import configuration, opened
from tlmau.cli.printing import reporting, show
from tlmau.cli.simulate import describe, simulator_for, wait_for_signal
from tlmau.cli.terminal.session import as_text
from tlmau.client import Message, Received, Refused, SessionError, Terminal, recipient
from tlmau.config.loading import Config

SENDER, READER = "222-5551=ACME", "222-5552=BETA"
ADMIN = "demo"
_PATIENCE = 30
_ABROAD, _IN_UNICODE = "sms:+380501234567", "Ваше замовлення вже в дорозі 🚚"
_BY_THE_CARRIER = '[[routes]]\nchannel = "sms"\nprefix = "+380"\nvia = ["carrier"]\n\n'


@click.command()
@click.option("--keep", is_flag=True, help="Stay up, with traffic for the console to show.")
def demo(keep: bool) -> None:
    """Send one message by SMS, fax and MMS, and one by SMPP, all simulated.

    It goes through a real unit. Nothing leaves this machine, and nothing is left behind.

    \b
    Example: tlmau demo --keep
    """
    password = secrets.token_hex(4)
    sent: list[Sent] = []
    with ExitStack() as stack:
        for number in (signal.SIGTERM, signal.SIGHUP):  # These too must stop the unit and tidy up.
            stack.callback(signal.signal, number, signal.signal(number, _as_ctrl_c))
        path = (
            Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tlmau-"))) / "tlmau.toml"
        )
        simulators = _start_providers(stack, path, sent, keep)
        with opened(path) as (config, database):
            Subscribers(config, database).add(SENDER, password)
            Subscribers(config, database).add(READER, password, document_store=True)
        server, http = stack.enter_context(_running_unit(path))
        _heading(f"The unit listens on {server}. A terminal talks to it (> sent, < received):")
        notice = _converse(config, server, password)
        _heading("What the simulated providers received:")
        for one in sorted(sent, key=lambda one: one.service):
            show(f"  {describe(one)}")
        _heading("The one notice that came back:")
        show(notice)
        _heading("A Unicode SMS, as the simulated carrier received it by SMPP:")
        _send_abroad(config, server, password, sent)
        if keep:
            for simulator in simulators:
                simulator.on_sent = _show_sent
                simulator.switches.undeliverable.add(demo_traffic.FAILING_ENDING)
            _add_accounts(path, password)
            with reporting(SessionError, Refused):
                stack.enter_context(demo_traffic.traffic(server, password))
            _stay_up(server, http, password, path)


def _add_accounts(path: Path, password: str) -> None:
    password_hash = admins.hashed(password)
    with opened(path) as (config, database):
        demo_traffic.add_terminals(Subscribers(config, database), password)
        with database.writing() as tx:
            admins.add(tx, ADMIN, password_hash, "tlmau demo")


def _as_ctrl_c(number: int, frame: FrameType | None) -> None:
    """Use SIGINT's handler of the moment: asyncio's own stops a request without a traceback."""
    handler = signal.getsignal(signal.SIGINT)
    (handler if callable(handler) else signal.default_int_handler)(number, frame)


def _show_sent(sent: Sent) -> None:
    if demo_traffic.is_invented(sent.address):  # These would scroll the hints away.
        return
    with suppress(OSError):  # On a simulator's thread, a closed pipe would fail the message.
        show(describe(sent))


def _heading(text: str) -> None:
    click.secho(f"\n{text}", bold=True)


def _start_providers(stack: ExitStack, path: Path, sent: list[Sent], keep: bool) -> list[Simulator]:
    """Write the configuration that `init` writes, with free ports, and start its simulators."""
    text = (files("tlmau.cli") / "initial.toml").read_text().replace('"2s"', '"200ms"')
    for port in (10330, 10380, 8081, 2121, 2776):
        text = text.replace(f"127.0.0.1:{port}", "127.0.0.1:0")
    text = text.replace("[[routes]]", _BY_THE_CARRIER + "[[routes]]", 1)
    if keep:
        text = text.replace("[[routes]]", demo_traffic.MORE_CONFIGURATION + "[[routes]]", 1)
    path.write_text(text)
    config = configuration(path)
    simulators = [simulator_for(config, name, sent.append) for name in config.backends]
    for simulator in simulators:
        for url in (where for key, where in simulator.start().items() if key.endswith("url")):
            text = text.replace(urlsplit(url)._replace(netloc="127.0.0.1:0").geturl(), url)
        stack.callback(simulator.stop)
    path.write_text(text)
    return simulators


@contextmanager
def _running_unit(path: Path) -> Iterator[tuple[str, str]]:
    """Yield where it listens for terminals, and for HTTP."""
    log = path.with_name("unit.log")
    with log.open("w") as output:
        command = [sys.executable, "-m", "tlmau", "serve", "--config", str(path)]
        unit = subprocess.Popen(command, stderr=output, cwd=path.parent)
    try:
        give_up_at = time.monotonic() + _PATIENCE
        while not (
            lines := [line for line in log.read_text().split("\n")[:-1] if "listening" in line]
        ):
            if unit.poll() is not None or time.monotonic() > give_up_at:
                raise click.ClickException(f"the unit didn't start: {log.read_text()}")
            time.sleep(0.02)
        listening = json.loads(lines[0])
        yield listening["terminals"], listening["http"]
    finally:
        unit.terminate()
        unit.wait()


def _converse(config: Config, server: str, password: str) -> str:
    addresses = ("sms:+393471234567", "fax:+390212345678", "mms:+46701234567")
    message = Message(to=tuple(map(recipient, addresses)), subject="Order 4711")
    zone = config.unit.timezone
    with (
        reporting(SessionError, Refused),
        Terminal.connect(server, SENDER, password, unit_zone=zone, trace=_show_octets) as terminal,
    ):
        return as_text(_notice_of(terminal, message, "Your order ships today.").tapdu, zone)


def _send_abroad(config: Config, server: str, password: str, sent: list[Sent]) -> None:
    with (
        reporting(SessionError, Refused),
        Terminal.connect(server, SENDER, password, unit_zone=config.unit.timezone) as terminal,
    ):
        sent.clear()
        notice = _notice_of(terminal, Message(to=(recipient(_ABROAD),)), _IN_UNICODE)
    for one in sent:
        show(f"  {describe(one)}")
    outcome = as_text(notice.tapdu).partition("NOTIFICATION-TYPE: ")[2].splitlines()[0]
    show(f"  Its notice says: {outcome}")


def _notice_of(terminal: Terminal, message: Message, text: str) -> Received:
    terminal.send(message, text)
    terminal.receive()
    try:
        notice = terminal.next_output(_PATIENCE)
    except TimeoutError:
        raise click.ClickException(f"no notice came within {_PATIENCE} s") from None
    terminal.confirm(notice)
    return notice


def _show_octets(direction: str, octets: bytes) -> None:
    for line in octets.decode().splitlines():
        show(f"{direction} {line}")


def _stay_up(server: str, http: str, password: str, path: Path) -> None:
    _heading("Still up; Ctrl-C stops it. Four more terminals keep it busy, as the console shows:")
    show(f"  http://{http}/console/      name: {ADMIN}   password: {password}")
    show(f"  The providers fail each number that ends in {demo_traffic.FAILING_ENDING}.")
    _heading("In another shell, try:")
    show(f"  nc {server.replace(':', ' ')}      and type: CSS {SENDER} PASSWORD={password}")
    show(f"  export TLMAU_SERVER={server} TLMAU_PASSWORD={password} TLMAU_CONFIG={path}")
    tlmau = shlex.quote(sys.argv[0]) if sys.argv[0].endswith("tlmau") else "tlmau"
    show(f"  echo Hello | {tlmau} send --terminal {SENDER} --to terminal:{READER} --wait -")
    show(f"  {tlmau} receive --terminal {READER}")
    wait_for_signal()
