"""`simulate`: run one provider's simulator."""

import signal
import threading
from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from zoneinfo import ZoneInfo

import click
from attrs import asdict

from tlmau.backends.registry import kind_names, load_kind
from tlmau.backends.simulators.simulation import Sent, Simulator, Switches
from tlmau.cli.configured import config_option, configuration
from tlmau.cli.printing import json_option, reporting, show, show_json
from tlmau.config.loading import Config
from tlmau.settings import SettingError, read_duration, read_table, suggest


def simulator_for(config: Config, name: str, on_sent: Callable[[Sent], None]) -> Simulator:
    """Return a simulator that stands where the back end `name` will call."""
    backend = config.backends[name]
    zone = backend.settings.timezone or config.unit.timezone
    simulator = _simulator_class(backend.kind_name)(backend.settings, zone, on_sent)
    if http := config.listen.http:
        simulator.unit_http = f"127.0.0.1:{http.port}" if http.host == "0.0.0.0" else str(http)
    return simulator


def describe(sent: Sent) -> str:
    subject = f" [{sent.subject}]" if sent.subject else ""
    attached = "".join(f" + {kind}, {len(content)} octets" for kind, content in sent.attachments)
    return f"{sent.service} to {sent.address}:{subject} {sent.text!r}{attached}"


def _show(sent: Sent) -> None:
    show(describe(sent) + "".join(f" {key}={value!r}" for key, value in sent.details.items()))


def _show_as_json(sent: Sent) -> None:
    attached = [{"media_type": kind, "size": len(content)} for kind, content in sent.attachments]
    show_json(asdict(sent) | {"attachments": attached})


def _simulator_class(kind: str) -> type[Simulator]:
    if kind not in kind_names():
        raise click.UsageError(f'there is no simulator "{kind}"; {suggest(kind, kind_names())}')
    with reporting(SettingError):
        path = load_kind(kind).simulator
    if not path:
        raise click.UsageError(f'the back end kind "{kind}" has no simulator')
    found: type[Simulator] = resolve_name(path)
    return found


def _make(kind: str, path: Path, name: str | None, on_sent: Callable[[Sent], None]) -> Simulator:
    simulator = _simulator_class(kind)
    if not path.exists() and path == Path("tlmau.toml") and name is None:
        settings = read_table(load_kind(kind).settings, simulator.EXAMPLE, kind, Path.cwd())
        return simulator(settings, ZoneInfo("UTC"), on_sent)
    config = configuration(path)
    names = [key for key, backend in config.backends.items() if backend.kind_name == kind]
    if not names or name not in (None, *names):
        raise click.ClickException(f'{path} has no back end {name or ""} of kind "{kind}"')
    return simulator_for(config, name or names[0], on_sent)


@click.command()
@click.argument("kind")
@click.option("--backend", help="Which back end of that kind to stand in for. Default: the first.")
@click.option("--fail", multiple=True, metavar="ENDING", help="Fail the addresses that end so.")
@click.option("--code", help="The provider's code for those failures, in place of the usual one.")
@click.option("--operator-down", multiple=True, metavar="N", help="For hermess: switch it off.")
@click.option("--silent", is_flag=True, help="Take messages, and never report.")
@click.option("--fault", help="Misbehave in one way; `--fault list` names the ways.")
@click.option("--delay", type=read_duration, metavar="TIME", help="Wait before each reply: 2s.")
@click.option("--incoming", multiple=True, metavar="TEXT", help="Hold a message for the unit.")
@click.option("--incoming-from", metavar="ADDRESS", help="Its sender.")
@click.option("--incoming-to", metavar="ADDRESS", help="Its recipient.")
@click.option("--incoming-key", metavar="KEY", help="Its key.")
@click.option(
    "--certificate",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="For a url with TLS: a PEM file with the server's certificate and key.",
)
@json_option
@config_option
def simulate(
    kind: str,
    backend: str | None,
    fail: tuple[str, ...],
    code: str | None,
    operator_down: tuple[str, ...],
    silent: bool,
    fault: str | None,
    delay: float | None,
    incoming: tuple[str, ...],
    incoming_from: str | None,
    incoming_to: str | None,
    incoming_key: str | None,
    certificate: Path | None,
    as_json: bool,
    config_path: Path,
) -> None:
    """Stand in for a provider (smpp, vola, uf, intime, hermess, x400), and print what it sends.

    It listens where the configuration's back end of that kind will call, and takes the same
    account. Without a configuration it uses what `tlmau init` writes.

    \b
    Example: tlmau simulate vola --fail 999
    """

    simulator = _make(kind, config_path, backend, _show_as_json if as_json else _show)
    if fault == "list":
        show("\n".join(f"{name}: {effect}" for name, effect in simulator.FAULTS.items()))
        return
    if fault and fault not in simulator.FAULTS:
        raise click.UsageError(f'no fault "{fault}"; {suggest(fault, simulator.FAULTS)}')
    simulator.switches = Switches(set(fail), silent, fault, delay or 0, code, set(operator_down))
    simulator.certificate = certificate
    with reporting(OSError):
        where = simulator.start()
    try:
        with reporting(OSError):
            for text in incoming:
                simulator.receive(text, incoming_from, incoming_to, incoming_key)
        click.echo(f"Simulating {kind} at {', '.join(where.values())}. Ctrl-C stops it.", err=True)
        wait_for_signal()
    finally:
        simulator.stop()


def wait_for_signal() -> None:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    stop.wait()
