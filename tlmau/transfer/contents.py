"""Make what a back end is given of a message: its body as requested, and its options applied."""

import json
import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from attrs import evolve

from tlmau.backends.base import BackendSettings, Content, Job
from tlmau.backends.options import with_options
from tlmau.conversion.bodies import convert
from tlmau.model.addresses import Channel
from tlmau.model.message import Conversion, Document, TerminalType
from tlmau.model.reports import Diagnostic, Undeliverable
from tlmau.model.transfers import Transfer, TransferReport
from tlmau.settings import SettingError
from tlmau_store import records


def job_for(
    row: records.Delivery, content: Content, transfer: Transfer | TransferReport | None
) -> Job:
    return Job(
        row.position,
        Channel(row.channel),
        row.address,
        content,
        row.display_name,
        row.attempts,
        row.expires_at or math.inf,
        row.redirected_to is not None,
        tuple(row.memos.split("\n")) if row.memos else (),
        transfer,
    )


class Contents:
    """For one batch. Recipients that get the same body get the same Content."""

    def __init__(
        self,
        settings: BackendSettings,
        outlines: Mapping[int, records.Outline],
        bodies: Mapping[int, Sequence[records.Document]],
        begun: set[int],
    ) -> None:
        self._outlines = outlines
        self._bodies = bodies
        self._begun = begun
        self._settings = settings
        self._by_options: dict[tuple[str | None, str | None], BackendSettings] = {}
        self._plain: dict[tuple[int, str | None], Content] = {}
        self._converted: dict[tuple[Content, str, str], Content] = {}

    def of(self, row: records.Delivery) -> Content:
        """Raise Undeliverable if the conversion or the options can't be had."""
        content = self._plain.get((row.message_id, row.options)) or self._read(row)
        if row.convert_to is None:
            return content
        key = (content, row.convert_to, row.channel)
        if key not in self._converted:
            target, channel = TerminalType(row.convert_to), Channel(row.channel)
            body, changes = convert(content.body, target, channel, content.conversion)
            is_same = body == content.body
            self._converted[key] = (
                content if is_same else evolve(content, body=body, changes=changes)
            )
        return self._converted[key]

    def _read(self, row: records.Delivery) -> Content:
        outline, body = self._outlines[row.message_id], self._bodies[row.message_id]
        content = self._plain[row.message_id, row.options] = Content(
            outline.submission_id,
            outline.terminal,
            datetime.fromtimestamp(outline.submitted_at, UTC),
            outline.subject,
            tuple(Document(part.content, part.media_type, part.name) for part in body),
            Conversion(outline.conversion),
            self._with(outline.options, row.options),
            outline.id in self._begun,
        )
        return content

    def _with(self, common: str | None, own: str | None) -> BackendSettings:
        if (common, own) not in self._by_options:
            options = json.loads(common or "{}") | json.loads(own or "{}")
            try:
                self._by_options[common, own] = with_options(self._settings, options)
            except SettingError as error:
                raise Undeliverable(Diagnostic.INVALID_ARGUMENTS, f"option {error}") from None
        return self._by_options[common, own]
