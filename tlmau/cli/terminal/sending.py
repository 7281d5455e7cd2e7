"""`send`, `probe`, `status` and `cancel`."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, BinaryIO

import click
from attrs import evolve

from tlmau.cli.printing import json_option, show, show_json, show_table
from tlmau.cli.terminal.files import read_attachment, read_message
from tlmau.cli.terminal.session import Connect, as_terminal, as_text
from tlmau.cli.values import Address, Text, Time, provider_option
from tlmau.client import (
    ContentIndicator,
    Conversion,
    Flags,
    IpmId,
    Message,
    Priority,
    SessionError,
    Terminal,
    recipient,
    write_name,
)
from tlmau.protocols.tapdu import tapdus
from tlmau.protocols.tapdu.tapdus import describe

NOT_DELIVERED = 3  # The exit code when a recipient that we waited for got nothing.

_to_option = click.option(
    "--to",
    multiple=True,
    required=True,
    type=Address(),
    help="sms:, mms:, fax:, telex:, mail: or terminal: and the address, or an O/R name in < >.",
)


def _wait(terminal: Terminal, ack: tapdus.SendAck | tapdus.ProbeAck, as_json: bool) -> int:
    is_probe = isinstance(ack, tapdus.ProbeAck)
    own_id = ack.probe_id if isinstance(ack, tapdus.ProbeAck) else ack.submission_id
    outcome = terminal.wait_for_outcome(ack)
    notice = tapdus.DeliveryStatusNotice(
        correlation=ack.correlation,
        submission_id=None if is_probe else own_id,
        probe_id=own_id if is_probe else None,
        reports=outcome.reports,
    )
    _show(notice, as_json)
    terminal.confirm(*outcome.notices)
    return 0 if outcome.delivered else NOT_DELIVERED


def _show(tapdu: tapdus.Tapdu, as_json: bool) -> None:
    if as_json:
        show_json(describe(tapdu))
    else:
        show(as_text(tapdu))


@click.command()
@click.argument("file", type=click.File("rb"), required=False)
@_to_option
@click.option("--cc", multiple=True, type=Address(), help="A copy recipient.")
@click.option("--bcc", multiple=True, type=Address(), help="A recipient whom the others don't see.")
@click.option(
    "--subject", type=Text(), help="An SMS or a fax carries it only where there is no body."
)
@click.option("--attach", multiple=True, type=click.File("rb"), help="A further document.")
@click.option("--wait", is_flag=True, help="Wait for the notice. Exit with 3 on a non-delivery.")
@click.option("--priority", type=click.Choice(["urgent", "normal", "non-urgent"]), default="normal")
@click.option("--defer", type=Time(), help="Send it no earlier: 2027-01-31T09:30, or +2h.")
@click.option("--latest", type=Time(), help="Give up at this time.")
@click.option("--expires", type=Time(), help="When the content is of no more use.")
@click.option(
    "--id",
    "local_id",
    type=Text(),
    help="Your own id. Repeating the command then sends it only once.",
)
@click.option("--receipt", is_flag=True, help="Ask terminals for a receipt notice.")
@click.option("--no-conversion", is_flag=True, help="Fail rather than transliterate or scale.")
@provider_option
@json_option
@as_terminal
def send(
    connect: Connect, file: BinaryIO | None, attach: Sequence[BinaryIO], **options: Any
) -> int:
    """Submit FILE as a message; - is standard input.

    \b
    Example: echo Hello | tlmau send --terminal 222-5551=ACME --to sms:+393471234567 --wait -
    """
    if not (file or attach or options["subject"]):
        raise click.UsageError("give a FILE, or - for standard input")
    if options["local_id"] == "":  # An unset shell variable must not make a retry unsafe.
        raise click.UsageError("--id is empty")
    body = [part for part in ([read_message(file)] if file else []) if part.content]
    body += map(read_attachment, attach)
    if not (body or options["subject"]):
        raise click.ClickException("the message is empty: give it some text, or a --subject")
    # Only BER carries seconds.
    with connect(ber=any(options[key] for key in ("defer", "latest", "expires"))) as terminal:
        try:
            ack = terminal.send(
                _message(**options), *body, options=dict(options["provider_options"])
            )
        except SessionError as error:
            advice = "repeat the command" if options["local_id"] else "a repeat may send it twice"
            raise SessionError(f"{error}; it may have taken the message: {advice}") from None
        _show(ack, options["as_json"])
        return _wait(terminal, ack, options["as_json"]) if options["wait"] else 0


def _message(
    *,
    subject: str | None,
    priority: str,
    defer: datetime | None,
    latest: datetime | None,
    expires: datetime | None,
    local_id: str | None,
    receipt: bool,
    no_conversion: bool,
    **options: Any,
) -> Message:
    lists: dict[str, Any] = {
        field: tuple(recipient(one, rn_request=receipt) for one in options[field])
        for field in ("to", "cc", "bcc")
    }
    message = Message(
        priority=Priority(priority.title()),
        flags=Flags(deferred_delivery=defer),
        conversion=Conversion.PROHIBITED if no_conversion else Conversion.ALLOWED,
        latest_delivery=latest,
        this_ipm=IpmId(local_id) if local_id else None,
        subject=subject,
        content_indicator=ContentIndicator(expiry_time=expires),
    )
    return evolve(message, **lists)


@click.command()
@_to_option
@json_option
@as_terminal
def probe(connect: Connect, to: Sequence[str], as_json: bool) -> int:
    """Ask whether the unit has a way to each recipient.

    Nothing is sent. The exit code is 3 if it has none to one of them.

    \b
    Example: tlmau probe --terminal 222-5551=ACME --to fax:+390212345678
    """
    with connect() as terminal:
        return _wait(terminal, terminal.probe(Message(to=tuple(map(recipient, to)))), as_json)


@click.command()
@click.argument("submission_id", required=False)
@json_option
@as_terminal
def status(connect: Connect, submission_id: str | None, as_json: bool) -> None:
    """Show where a submission stands, or all that are still under way.

    \b
    Example: tlmau status --terminal 222-5551=ACME 01KD2M3V8Q7R5T9X
    """
    with connect() as terminal:
        report = terminal.status(submission_id)
    if as_json:
        show_json(describe(report))
        return
    rows = (
        (
            message.reported_message_id,
            write_name(one.reported_recipient),
            one.status.value,
            (why := one.non_delivery_reason) and (why.diagnostic or why.reason).value,
            one.supplementary_information,
        )
        for message in report.messages
        for one in message.statuses
    )
    show_table(("SUBMISSION", "RECIPIENT", "STATUS", "WHY", "DETAIL"), rows)


@click.command()
@click.argument("submission_id")
@as_terminal
def cancel(connect: Connect, submission_id: str) -> None:
    """Cancel a submission that has not yet gone to anyone.

    \b
    Example: tlmau cancel --terminal 222-5551=ACME 01KD2M3V8Q7R5T9X
    """
    with connect() as terminal:
        terminal.cancel(submission_id)
    show(f"Cancelled {submission_id}.")
