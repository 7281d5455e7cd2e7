"""The console's pure parts: the chart, the words and the colours."""

import re
from datetime import UTC, datetime, timedelta
from importlib.resources import files

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tlmau.admin.overview import SPANS, Interval
from tlmau.console import wording
from tlmau.console.chart import lay_out
from tlmau.model.states import State

COUNT = st.integers(0, 10**7)


@given(st.sampled_from(list(SPANS)), COUNT, COUNT, COUNT)
def test_each_bar_shows_and_fits_under_a_round_scale(span, accepted, succeeded, failed):
    seconds, step = SPANS[span]
    starts = [
        datetime(2027, 1, 31, tzinfo=UTC) + timedelta(seconds=n) for n in range(0, seconds, step)
    ]
    chart = lay_out([Interval(start, accepted, succeeded, failed) for start in starts], span)
    bar, (_, top) = chart.bars[-1], chart.lines[-1]
    assert max(accepted, succeeded + failed) <= top <= max(4, 2 * (accepted + succeeded + failed))
    assert bar.accepted == pytest.approx(100 * accepted / top, abs=1)
    assert (bar.failed >= 1) == (failed > 0)
    assert bar.left + chart.step == pytest.approx(100)
    assert 5 <= len(chart.labels) <= 7


def test_amounts_are_short():
    spans = [wording.span(seconds) for seconds in (-1, 59.9, 60, 61, 725, 3660, 90000)]
    assert spans == ["0 s", "59 s", "1 min", "1 min 1 s", "12 min", "1 h 1 min", "1 d 1 h"]
    assert [wording.size(n) for n in (999, 1000, 999_999)] == ["999 B", "1.0 kB", "1.0 MB"]


def test_only_a_delivery_is_called_an_arrival():
    assert set(wording.VERDICTS) == set(State)
    assert [state for state in State if wording.VERDICTS[state].startswith("It arrived")] == [
        "delivered"
    ]
    assert wording.summary({"handed_over": 3}, "message")[1] == "Handed over: all 3 recipients"


def luminance(colour):
    digits = colour if len(colour) == 6 else "".join(digit * 2 for digit in colour)
    parts = [octet / 255 for octet in bytes.fromhex(digits)]
    linear = [p / 12.92 if p <= 0.04045 else ((p + 0.055) / 1.055) ** 2.4 for p in parts]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]


@pytest.mark.parametrize("scheme", [0, 1], ids=["light", "dark"])
def test_the_colours_have_the_contrast_of_wcag_aa(scheme):
    sheet = (files("tlmau.console") / "console.css").read_text()
    colours = dict(
        re.findall(r"--([\w-]+): #(\w+)", re.findall(r":root {(.*?)}", sheet, re.S)[scheme])
    )

    def contrast(*names):
        darker, lighter = sorted(luminance(colours[name]) for name in names)
        return (lighter + 0.05) / (darker + 0.05)

    text = [
        *((a, b) for a in ("text", "muted", "accent", "bad") for b in ("page", "card", "sunk")),
        *((tone, f"{tone}-ground") for tone in ("good", "bad", "doubt", "open")),
        *(("on-accent", button) for button in ("accent", "bad")),
    ]
    assert [pair for pair in text if contrast(*pair) < 4.5] == []
    assert [name for name in ("edge", "succeeded", "failed") if contrast(name, "card") < 3] == []
