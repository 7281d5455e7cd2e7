"""A back end that writes each SMS to a file, for a program that watches a folder."""

import asyncio
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar

from attrs import frozen

from tlmau.backends import (
    Accepted,
    Backend,
    BackendKind,
    BackendSettings,
    Channel,
    Desk,
    Job,
    Outcome,
    Prepared,
    Refused,
    Staging,
    Surroundings,
    Unavailable,
    Undeliverable,
)


@frozen(kw_only=True)
class FolderSettings(BackendSettings):
    OPTIONS: ClassVar = frozenset({"signature"})

    folder: Path
    signature: str = ""
    reports: bool = False


class FolderBackend(Backend):
    def __init__(self, settings: FolderSettings, surroundings: Surroundings) -> None:
        super().__init__(settings)
        self._folder = settings.folder

    async def prepare(self, jobs: Sequence[Job]) -> Mapping[Job, Staging]:
        return {job: await asyncio.to_thread(self._stage, job) for job in jobs}

    async def confirm(self, tickets: Mapping[Job, str]) -> Mapping[Job, Outcome]:
        return {job: await asyncio.to_thread(self._release, tickets[job]) for job in tickets}

    async def collect(self, desk: Desk) -> None:
        """This provider has no reports, and no incoming messages."""

    def _stage(self, job: Job) -> Staging:
        name = f"{job.content.submission_id}-{job.position}.txt"
        try:
            text = job.content.as_text("an SMS") + job.content.settings.signature
            self._folder.mkdir(parents=True, exist_ok=True)
            with (self._folder / f".{name}").open("w", encoding="utf-8") as file:
                print(job.address, text, sep="\n", file=file, flush=True)
                os.fsync(file)
            self._sync_folder()
        except Undeliverable as error:
            return Refused(error.failure)
        except OSError as error:
            return Unavailable(f"can't write to {self._folder}: {error.strerror}")
        return Prepared(ticket=name)

    def _release(self, name: str) -> Outcome:
        try:
            if (self._folder / f".{name}").exists():  # If not, it was renamed before a crash.
                (self._folder / f".{name}").rename(self._folder / name)
            self._sync_folder()
        except OSError as error:
            return Unavailable(f"can't rename in {self._folder}: {error.strerror}")
        return Accepted()

    def _sync_folder(self) -> None:
        descriptor = os.open(self._folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


KIND = BackendKind(FolderSettings, frozenset({Channel.SMS}), FolderBackend)
