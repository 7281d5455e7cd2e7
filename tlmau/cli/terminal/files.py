"""Documents from the user's files, and received documents into files."""

import itertools
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import click

from tlmau.client import Document
from tlmau.model.content import media_types as m
from tlmau.model.content.file_formats import recognised_type, saved_text
from tlmau.model.content.kinds import damage_of, media_type_of
from tlmau.model.content.labels import Unreadable
from tlmau.model.message import PLAIN_TEXT

_LONGEST_NAME = 60  # At four octets each, and with a number, that fits any file system.


def read_message(file: BinaryIO) -> Document:
    """Read a document of a known format as it is, and anything else as text."""
    name, content = _name_of(file), file.read()
    named, kind = m.type_by_name(name) or "", media_type_of(content, name, None)
    if not content and (damage := damage_of(Document(content, kind, name))):
        raise click.ClickException(damage)
    if recognised_type(content, (kind,)):
        return Document(content, kind, name)
    # An error page that was saved as invoice.pdf must not be faxed in the invoice's place.
    if named.startswith(("image/", m.PDF)):
        return Document(content, named, name)
    if kind == m.HTML:
        return Document(content, kind, name)
    try:
        return Document.of_text(saved_text(content).rstrip())
    except Unreadable as cause:
        advice = f"send it with --attach, or save it as UTF-8 ({cause})"
        raise click.ClickException(f"{name or 'the input'} is not text: {advice}") from None


def read_attachment(file: BinaryIO) -> Document:
    name, content = _name_of(file), file.read()
    kind = media_type_of(content, name, m.OCTETS)
    if kind != PLAIN_TEXT:
        return Document(content, kind, name)
    try:
        return Document.of_text(saved_text(content).rstrip(), name)
    except Unreadable:
        return Document(content, m.OCTETS, name)


def save_document(document: Document, folder: Path) -> Path:
    """Sync a document to disk under its own name, made harmless, and never over another file."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path = _create(folder, _harmless_name(document))
        try:
            path.write_bytes(document.content)
            _sync(path)
            _sync(folder)
        except BaseException:
            path.unlink()
            raise
    except OSError as error:
        problem = f"can't save in {folder}: {error.strerror}; give another folder with --save"
        raise click.ClickException(problem) from None
    return path


def _name_of(file: BinaryIO) -> str | None:
    path = getattr(file, "name", "<stdin>")
    return None if path == "<stdin>" else click.format_filename(path, shorten=True)


def _harmless_name(document: Document) -> Path:
    last_part = re.split(r"[/\\]", document.name or "")[-1][-_LONGEST_NAME:]
    name = re.sub(r"[^\w. -]", "_", last_part).lstrip(". -")
    return Path(name or f"document{m.extension_of(document.media_type)}")


def _create(folder: Path, name: Path) -> Path:
    path = folder / name
    for number in itertools.count(2):
        with suppress(FileExistsError):
            path.touch(exist_ok=False)
            break
        path = folder / f"{name.stem}-{number}{name.suffix}"
    return path


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
