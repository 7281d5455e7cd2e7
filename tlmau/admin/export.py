"""Give an entry of a terminal's mailbox as an X.400 P1 file."""

from tlmau.admin.errors import AdminError
from tlmau.config.loading import Config
from tlmau.conversion.bodies import convert
from tlmau.model.addressing.addresses import Channel, Domain
from tlmau.model.mailbox import MessageType
from tlmau.model.message import TerminalType
from tlmau.model.names import terminal_name
from tlmau.model.reports import Undeliverable
from tlmau.model.transfers import Transfer, TransferReport
from tlmau.service import stored
from tlmau.service.x400 import exporting, partner_reports
from tlmau_store import Transaction
from tlmau_store.tables import deliveries, messages, records


def export_entry(tx: Transaction, config: Config, entry: records.Entry) -> bytes:
    """Return a message, receipt or notice as its terminal may see it, or raise AdminError."""
    from tlmau.backends.x400 import wire  # pyasn1 is loaded only where it is used.

    row, home = messages.get(tx, entry.message_id), config.domain
    body = stored.body_of(messages.documents(tx, [row.id])[row.id])
    apdu: Transfer | TransferReport
    try:
        if entry.kind == MessageType.RECEIPT.value:
            apdu = exporting.receipt_of(row, home)
        elif entry.kind == MessageType.REPORT.value:
            apdu = _report(tx, entry, row, home)
        else:
            (delivery,) = deliveries.get_many(tx, [entry.delivery_id or 0])
            instead = terminal_name(entry.terminal) if stored.is_from_provider(row) else None
            apdu = exporting.Submitted(row, home).transfer_for(delivery, instead)
            if delivery.convert_to:
                target = TerminalType(delivery.convert_to)
                body, _ = convert(body, target, Channel.LOCAL, apdu.message.conversion)
        return wire.write_file(apdu, body, home)
    except Undeliverable as error:
        raise AdminError(f"entry {entry.id} can't be written as P1: {error}") from None


def _report(
    tx: Transaction, entry: records.Entry, row: records.Message, home: Domain
) -> TransferReport:
    reported = deliveries.in_notices(tx, [entry])[entry.id]
    verdict = partner_reports.verdict_on(row, exporting.Submitted(row, home).envelope, reported)
    return exporting.report_of(verdict, f"{row.submission_id}.{entry.id}", entry.arrived_at, home)
