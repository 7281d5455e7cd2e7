"""`simulate`: run one provider's simulator."""

import signal
import threading
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from zoneinfo import ZoneInfo

import click

from tlmau.backends.registry import kind_names, load_kind
from tlmau.backends.simulation import Sent, Simulator, Switches
from tlmau.cli.configured import config_option, configuration
from tlmau.cli.printing import json_option, reporting, show, show_json
from tlmau.config import Config
from tlmau.settings import read_table, suggest


def simulator_for(config: Config, name: str, on_sent: Callable[[Sent], None]) -> Simulator:
    """Return a simulator that stands where the back end `name` will call."""
    backend = config.backends[name]
    zone = backend.settings.timezone or config.unit.timezone
    return _simulator_class(backend.kind_name)(backend.settings, zone, on_sent)


def describe(sent: Sent) -> str:
    subject = f" [{sent.subject}]" if sent.subject else ""
    attached = "".join(f" + {kind}, {len(content)} octets" for kind, content in sent.attachments)
    return f"{sent.service} to {sent.address}:{subject} {sent.text!r}{attached}"


def _simulator_class(kind: str) -> type[Simulator]:
    if kind not in kind_names() or not (path := load_kind(kind).simulator):
        raise click.UsageError(f'there is no simulator "{kind}"; {suggest(kind, kind_names())}')
    module, _, name = path.partition(":")
    found: type[Simulator] = getattr(import_module(module), name)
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
@click.option("--fail", multiple=True, metavar="DIGITS", help="Fail the numbers that end so.")
@click.option("--silent", is_flag=True, help="Take messages, and never report.")
@click.option("--fault", help="Misbehave in one way; `--fault list` names the ways.")
@json_option
@config_option
def simulate(
    kind: str,
    backend: str | None,
    fail: tuple[str, ...],
    silent: bool,
    fault: str | None,
    as_json: bool,
    config_path: Path,
) -> None:
    """Stand in for a provider (vola, uf or intime), and print what it would have sent.

    It listens where the configuration's back end of that kind will call, and takes the same
    account. Without a configuration it uses what `tlmau init` writes.

    Example: tlmau simulate vola --fail 999
    """

    def on_sent(sent: Sent) -> None:
        if not as_json:
            show(describe(sent))
            return
        attached = [
            {"media_type": kind, "size": len(content)} for kind, content in sent.attachments
        ]
        fields = {key: getattr(sent, key) for key in ("service", "address", "subject", "text")}
        show_json(fields | {"attachments": attached})

    simulator = _make(kind, config_path, backend, on_sent)
    if fault == "list":
        show("\n".join(f"{name}: {effect}" for name, effect in simulator.FAULTS.items()))
        return
    if fault and fault not in simulator.FAULTS:
        raise click.UsageError(f'no fault "{fault}"; {suggest(fault, simulator.FAULTS)}')
    simulator.switches = Switches(set(fail), silent, fault)
    with reporting(OSError):
        where = simulator.start()
    try:
        click.echo(f"Simulating {kind} at {', '.join(where.values())}. Ctrl-C stops it.", err=True)
        wait_for_signal()
    finally:
        simulator.stop()


def wait_for_signal() -> None:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    stop.wait()
