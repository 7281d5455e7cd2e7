"""Make what a back end is given of a message: its body as requested, and its options applied."""

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from attrs import evolve

from tlmau.backends.base import BackendSettings, Content
from tlmau.backends.options import with_options
from tlmau.model.addresses import Channel
from tlmau.model.conversion import convert
from tlmau.model.message import Conversion, Document, TerminalType
from tlmau.model.reports import Diagnostic, Undeliverable
from tlmau.settings import SettingError
from tlmau_store import records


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
        self._settings: dict[str | None, BackendSettings] = {None: settings}  # By options.
        self._plain: dict[int, Content] = {}
        self._converted: dict[tuple[int, str, str], Content] = {}

    def of(self, row: records.Delivery) -> Content:
        """Raise Undeliverable if the conversion or the options can't be had."""
        content = self._plain.get(row.message_id) or self._read(self._outlines[row.message_id])
        if row.convert_to is None:
            return content
        key = (row.message_id, row.convert_to, row.channel)
        if key not in self._converted:
            target, channel = TerminalType(row.convert_to), Channel(row.channel)
            body = convert(content.body, target, channel, content.conversion)
            self._converted[key] = content if body == content.body else evolve(content, body=body)
        return self._converted[key]

    def _read(self, outline: records.Outline) -> Content:
        body = self._bodies[outline.id]
        content = self._plain[outline.id] = Content(
            outline.submission_id,
            outline.terminal,
            datetime.fromtimestamp(outline.submitted_at, UTC),
            outline.subject,
            tuple(Document(part.content, part.media_type, part.name) for part in body),
            Conversion(outline.conversion),
            self._with(outline.options),
            outline.id in self._begun,
        )
        return content

    def _with(self, options: str | None) -> BackendSettings:
        if options and options not in self._settings:
            try:
                self._settings[options] = with_options(self._settings[None], json.loads(options))
            except SettingError as error:
                raise Undeliverable(Diagnostic.INVALID_ARGUMENTS, f"option {error}") from None
        return self._settings[options]
