"""A face that the server has never heard of needs only its line in the list."""

import asyncio
import os
import signal

import pytest
from twisted.web.resource import Resource

from tests.support.console import logged_in
from tests.support.rig import eventually
from tlmau.hosting.face import Face
from tlmau.hosting.http.site import HttpSite
from tlmau.hosting.vitals import StatusTable, counter_by_outcome


def with_a_pigeon_loft(folder):
    from tlmau.server.faces import FACES

    def note(event):
        with (folder / "events").open("a") as events:
            print(event, file=events)

    class Feeding:
        def __init__(self):
            self._stopping = asyncio.Event()
            self.stop = self._stopping.set

        async def run(self):
            await self._stopping.wait()
            note("task ended")

    class Page(Resource):
        def render_GET(self, request):
            return b"coo"

    class Loft(Face):
        NEEDS_A_RESTART = ("notices",)

        def start(self):
            host = self.host
            host.http.mount("loft", Page())
            host.tasks.append(Feeding())
            host.vitals.metrics.append(lambda: [counter_by_outcome("flights", "All.", {"home": 3})])
            host.vitals.tables.append(lambda: StatusTable("Birds", ["Name", "Age"], [["<i>", 4]]))
            host.vitals.tables.append(lambda: StatusTable("Eggs", ["Size"], []))
            note("started")

        def reload(self):
            config = self.host.config
            note(f"reloaded {config.queue.expire_after:.0f} {config.notices.accumulate_for:.0f}")

        def stop(self):
            note("stopped")

    FACES.append(Loft)


def test_a_face_gives_paths_metrics_and_a_table_for_the_console(rig):
    rig.in_child = with_a_pigeon_loft
    browser = logged_in(rig)
    assert browser.get("/loft").body == b"coo"
    assert 'tlmau_flights_total{outcome="home"} 3.0' in browser.get("/metrics").html
    overview = browser.get().text
    assert "Birds Name Age <i> 4" in overview
    assert "Eggs" not in overview


def test_a_face_starts_reloads_and_stops_with_the_unit(rig):
    rig.in_child = with_a_pigeon_loft
    rig.start().configure(queue={"expire_after": "7s"}, notices={"accumulate_for": "1s"})
    os.kill(rig.process.pid, signal.SIGHUP)
    assert eventually(lambda: rig.logged("reloaded"))[0]["needs_a_restart"] == ["notices"]
    assert rig.stop() == 0
    events = (rig.folder / "events").read_text().splitlines()
    assert events == ["started", "reloaded 7 600", "stopped", "task ended"]


def test_two_faces_cannot_take_the_same_path_or_the_class_of_requests():
    http = HttpSite()
    http.mount("loft", Resource())
    with pytest.raises(ValueError, match="/loft is mounted twice"):
        http.mount("loft", Resource())
    http.read_requests_with(object)
    with pytest.raises(ValueError, match="one class"):
        http.read_requests_with(object)
