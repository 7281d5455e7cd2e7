"""`decode`: print a TAPDU, a UF file or a P1 file as JSON, or say where it is wrong."""

import time
from typing import BinaryIO
from zoneinfo import ZoneInfo

import click

from tlmau.backends.uf import description as uf
from tlmau.cli import p1
from tlmau.cli.printing import show_json
from tlmau.conversion.pages import Page
from tlmau.model.content.charsets import Charset, read_saved_text
from tlmau.protocols.tapdu.documents import BER, Coding
from tlmau.protocols.tapdu.errors import TapduError
from tlmau.protocols.tapdu.tapdus import describe
from tlmau.settings import read_zone

_BER_OPENINGS = range(0xA1, 0xB5)  # The constructed context tags 1 to 20.


def _without_ending(text: bytes) -> bytes:
    """Drop the dot that ends a document in a session, and an old editor's Ctrl-Z."""
    return text.rstrip(b"\x1a \t\r\n").removesuffix(b"\n.")


@click.command()
@click.argument("file", type=click.File("rb"))
@click.option("--t61", is_flag=True, help="The text is T.61, rather than as an editor saves it.")
@click.option(
    "--timezone",
    type=read_zone,
    default="UTC",
    metavar="ZONE",
    help="The zone of the text's times.",
)
def decode(file: BinaryIO, t61: bool, timezone: ZoneInfo) -> None:
    """Print a control document, a UF file or a P1 file as JSON, or say where it is wrong.

    A control document is in the text coding or in BER. The FILE - is standard input.

    \b
    Example: tlmau decode --timezone Europe/Rome send.txt
    """
    name, content = getattr(file, "name", "<stdin>"), file.read()
    if p1.is_p1(content) or uf.is_uf(content):
        try:
            show_json((p1.describe if p1.is_p1(content) else uf.describe)(content), indent=2)
        except ValueError as error:
            raise click.ClickException(f"{name}: {error}") from None
        return
    try:
        if content and content[0] in _BER_OPENINGS:
            page = Page(content=content, media_type=BER)
        elif t61:
            page = Page(content=_without_ending(content), charset=Charset.T61)
        else:
            page = Page(content=_without_ending(read_saved_text(content).encode()))
        tapdu, _ = Coding(page.charset, timezone).read(page, time.time())
    except UnicodeDecodeError as error:
        problem = f"the octet at offset {error.start} is not text: save it as UTF-8, or give --t61"
        raise click.ClickException(f"{name}: {problem}") from None
    except TapduError as error:
        raise click.ClickException(f"{name}: {error}") from None
    show_json(describe(tapdu), indent=2)
