"""Long texts are converted in pieces, and a lack of memory is never called damage."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from tests.conversion.test_workers import with_workers
from tests.support.samples import saved
from tlmau.conversion.pictures import fax_pages
from tlmau.conversion.text import fitting
from tlmau.conversion.text.alphabets import IA5
from tlmau.model.message import Conversion
from tlmau.model.reports import Undeliverable

WORDS = [
    *("città", "citta\u0300", "è", "word", "да", "έως", "α", "Ω", "μg", "5", "12,50 €", "1½", "m²"),
    *("😀", "💶", "~", "^", "★", "☆", "end.", "https://example.org/país", "n°", "—"),
]


def outcome(written):
    try:
        return fitting.fit(written, IA5, Conversion.ALLOWED)
    except Undeliverable:
        return None


@settings(max_examples=300)
@given(st.lists(st.tuples(st.sampled_from(WORDS), st.sampled_from(" \n")), max_size=12))
def test_pieces_give_what_the_whole_gives(words):
    written = "".join(word + gap for word, gap in words)
    whole = outcome(written)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "_PIECE", 4)
        assert outcome(written) == whole


@pytest.mark.parametrize(
    ("form", "side", "options"),
    [
        ("PNG", 6000, {"compress_level": 1}),
        ("WEBP", 3000, {"lossless": True, "method": 0}),
        ("JPEG", 4500, {"progressive": True, "subsampling": 0}),
    ],
)
def test_a_picture_that_lacks_memory_is_not_called_damaged(form, side, options):
    picture = saved(Image.new("RGB", (side, side)), form, **options)

    async def scenario(workers, heavy):
        with pytest.raises(Undeliverable, match=r"needs more than 100 MB \(limits.worker_memory"):
            await heavy(fax_pages.as_fax, picture, "it")

    with_workers(scenario, worker_memory=100_000_000)


def test_a_transparent_picture_takes_little_more_than_its_own_pixels():
    picture = saved(Image.new("P", (5000, 5000)), "PNG", transparency=0, compress_level=1)

    async def scenario(workers, heavy):
        assert (await heavy(fax_pages.as_fax, picture, "it")).startswith(b"II*")

    with_workers(scenario, worker_memory=160_000_000)
