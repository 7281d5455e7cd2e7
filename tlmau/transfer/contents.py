"""Make what a back end is given of a message: its body, with its options applied."""

import json
import math
from collections.abc import Hashable, Mapping, Sequence
from datetime import UTC, datetime

from attrs import evolve

from tlmau.backends.base import BackendSettings, Content, Job
from tlmau.backends.options import with_options
from tlmau.model.addressing.addresses import Channel
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Diagnostic, Undeliverable
from tlmau.model.transfers import Transfer, TransferReport
from tlmau.settings import SettingError
from tlmau.transfer.parts import memos_of, progress_of
from tlmau_store.tables import records

_NO_PARTS: frozenset[int] = frozenset()


def job_for(
    row: records.Delivery, content: Content, transfer: Transfer | TransferReport | None
) -> Job:
    progress = progress_of(row)
    return Job(
        row.position,
        Channel(row.channel),
        row.address,
        content,
        row.display_name,
        row.attempts,
        row.expires_at or math.inf,
        row.redirected_to is not None,
        memos_of(row),
        transfer,
        progress.gone if progress else _NO_PARTS,
        progress.cut if progress else None,
    )


class Contents:
    """For one batch. Recipients that get the same body get the same Content."""

    def __init__(
        self,
        settings: BackendSettings,
        outlines: Mapping[int, records.Outline],
        bodies: Mapping[int, Sequence[records.Document]],
        begun: set[int],
        identity: Hashable,
    ) -> None:
        self._outlines = outlines
        self._bodies = bodies
        self._begun = begun
        self._settings = settings
        self._by_options: dict[tuple[str | None, str | None], BackendSettings] = {}
        self._identity = identity
        self._plain: dict[int, Content] = {}
        self._with_options: dict[tuple[int, str | None], Content] = {}

    def plain(self, row: records.Delivery) -> Content:
        """Return it without its options."""
        if row.message_id not in self._plain:
            outline, body = self._outlines[row.message_id], self._bodies[row.message_id]
            self._plain[row.message_id] = Content(
                outline.submission_id,
                outline.terminal,
                datetime.fromtimestamp(outline.submitted_at, UTC),
                outline.subject,
                tuple(Document(part.content, part.media_type, part.name) for part in body),
                Conversion(outline.conversion),
                self._settings,
                outline.id in self._begun,
                identity=(self._identity, outline.id),
            )
        return self._plain[row.message_id]

    def of(self, row: records.Delivery) -> Content:
        """Raise Undeliverable if the options can't be had."""
        plain, common = self.plain(row), self._outlines[row.message_id].options
        if not (common or row.options):
            return plain
        if (key := (row.message_id, row.options)) not in self._with_options:
            settings, identity = self._with(common, row.options), (plain.identity, row.options)
            self._with_options[key] = evolve(plain, settings=settings, identity=identity)
        return self._with_options[key]

    def _with(self, common: str | None, own: str | None) -> BackendSettings:
        if (common, own) not in self._by_options:
            options = json.loads(common or "{}") | json.loads(own or "{}")
            try:
                self._by_options[common, own] = with_options(self._settings, options)
            except SettingError as error:
                raise Undeliverable(Diagnostic.INVALID_ARGUMENTS, f"option {error}") from None
        return self._by_options[common, own]
