"""What the release in `released/` offered is still there, unchanged. Additions pass."""

from pathlib import Path

import attrs
import pytest

import tlmau.client
from tests.surface.record import AREAS, BETWEEN, describe
from tlmau.cli.unit import serve
from tlmau.limits import LimitSettings

RELEASED = Path(__file__).with_name("released")


def losses(area, today):
    lost = []
    for line in (RELEASED / f"{area}.txt").read_text(encoding="utf-8").splitlines():
        subject, *facts = line.split(BETWEEN)
        if subject in today:
            lost += [f"{subject}: {fact}" for fact in facts if fact not in today[subject]]
        else:
            lost.append(f"{subject} is gone")
    return lost


@pytest.mark.parametrize("area", AREAS)
def test_nothing_that_was_released_is_gone_or_changed(area, rig):
    assert losses(area, describe(area, rig)) == []


@pytest.mark.parametrize(
    ("replacement", "lost"),
    [
        (lambda address, new=None, *, newer=1: None, []),
        (lambda words: None, ["0:address", "requires address"]),
        (lambda address, new: None, ["requires address"]),
        (lambda *, address: None, ["0:address"]),
    ],
)
def test_a_signature_may_only_gain_what_is_optional(monkeypatch, replacement, lost):
    monkeypatch.setattr(tlmau.client, "or_name", replacement)
    found = losses("python_names", describe("python_names", None))
    assert found == [f"tlmau.client.or_name: {fact}" for fact in lost]


def test_a_method_or_a_flag_that_goes_is_noticed(monkeypatch):
    monkeypatch.delattr(tlmau.client.AsyncTerminal, "cancel")
    found = losses("python_names", describe("python_names", None))
    assert "tlmau.client.AsyncTerminal.cancel is gone" in found
    monkeypatch.setattr(serve, "params", [])
    assert "tlmau serve --config is gone" in losses("commands", describe("commands", None))


def test_a_default_that_changes_is_noticed(monkeypatch, rig):
    fields = attrs.fields(LimitSettings)
    changed = [one.evolve(default=1) if one.name == "tapdu_size" else one for one in fields]
    monkeypatch.setattr(LimitSettings, "__attrs_attrs__", tuple(changed))
    found = losses("configuration", describe("configuration", rig))
    assert found == ["limits.tapdu_size: default 4000000"]


def without_the_api_s_metric(_):
    from tlmau.faces.api.webhooks import POSTS

    del POSTS["failed"]


def test_a_metric_s_series_that_goes_is_noticed(rig):
    rig.in_child = without_the_api_s_metric
    found = losses("http", describe("http", rig))
    assert found == ["metric tlmau_webhook_posts_total: outcome failed"]
