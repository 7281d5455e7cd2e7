"""`decode`: print a TAPDU as JSON, or say where it is wrong."""

import json
import time
from typing import BinaryIO
from zoneinfo import ZoneInfo

import click

from tlmau.model.charsets import Charset, read_saved_text
from tlmau.settings import read_zone
from tlmau.tapdu import plain
from tlmau.tapdu.documents import BER, Coding, Page
from tlmau.tapdu.errors import TapduError

_BER_OPENINGS = range(0xA1, 0xB5)  # The constructed context tags 1 to 20.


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
    """Print a control document, in the text coding or in BER, as JSON; - is standard input.

    Example: tlmau decode --timezone Europe/Rome send.txt
    """
    content = file.read()
    try:
        if content and content[0] in _BER_OPENINGS:
            page = Page(content=content, media_type=BER)
        elif t61:
            page = Page(content=content, charset=Charset.T61)
        else:  # The dot that ends a document in a session may have been copied with it.
            page = Page(content=read_saved_text(content).rstrip().removesuffix("\n.").encode())
        tapdu, _ = Coding(page.charset, timezone).read(page, time.time())
    except (TapduError, UnicodeError) as error:
        raise click.ClickException(f"{file.name}: {error}") from None
    click.echo(json.dumps(plain.describe(tapdu), indent=2))
