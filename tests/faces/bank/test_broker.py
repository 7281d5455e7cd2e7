"""The bank's XML from a real RabbitMQ. One broker serves them all, so they share a worker."""

import os
import shutil
from collections import Counter

import aio_pika
import pytest
from pamqp.commands import Basic

from tests.support.bank import FAILOVER, bank, history, request
from tests.support.broker import SERVER, Broker
from tests.support.rig import ACME, eventually

pytestmark = pytest.mark.xdist_group("broker")


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    server, epmd = shutil.which(SERVER), shutil.which("epmd")
    if not (server and epmd):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("rabbitmq-server is not installed")
    broker = Broker(tmp_path_factory.mktemp("broker"), server, epmd)
    try:
        broker.start()
        yield broker
    finally:
        broker.close()


def reading(rig, broker, queue, **changes):
    settings = {"url": broker.url, "queue": queue, "terminal": ACME, "retry_after": "20ms"}
    return rig.configure(ubimessaging={"broker": settings | changes})


def stored(rig):
    return rig.rows("SELECT count(*) FROM messages")[0][0]


def test_a_code_goes_from_the_queue_past_a_dead_operator_to_the_phone(rig, broker):
    hermess = bank(reading(rig, broker, "codes"), callback_password="hush", **FAILOVER)
    hermess.switches.operators_down = {"6"}
    broker.publish("codes", request("Codice 7391", mandatory="true"))

    assert rig.terminal().take()["NOTIFICATION-TYPE"] == "Delivery"
    (sent,) = rig.sent["hermess"]
    assert (sent.address, sent.text, sent.details["operator"]) == ("3470000001", "Codice 7391", "8")
    assert history(rig)[0] == ("accepted", "queue")
    assert rig.stop() == 0
    assert broker.take_all("codes") == []


def test_what_cannot_be_read_goes_to_the_dead_letters_and_a_repeat_is_taken_once(rig, broker):
    broker.publish("mixed", b"<body>", request(fatturazione=None), request(tipo="uf"))
    broker.publish(
        "mixed", request("by the broker's id"), request("by the broker's id"), message_id="7"
    )
    broker.publish("mixed", *[request("by its own id", idMessaggio="7")] * 2, request("last"))
    bank(reading(rig, broker, "mixed"))

    rig.await_states("delivered", "delivered", "delivered")
    eventually(lambda: len(rig.logged("dead_letter")) == 3)
    rig.stop()
    dead = {one.body: one.headers["x-tlmau-reason"] for one in broker.take_all("mixed.dead")}
    assert dead == {
        b"<body>": "broken XML: no element found: line 1, column 6",
        request(fatturazione=None): "<fatturazione> is missing or empty",
        request(tipo="uf"): 'there is no template for <codiceTipologia> "OTP"',
    }
    assert broker.take_all("mixed") == []


def test_odd_properties_stop_no_message_and_no_dead_letter_is_lost(rig, broker, monkeypatch):
    def header(field):
        return b"\x20\0" + len(field).to_bytes(4) + field

    bank(reading(rig, broker, "odd"))
    eventually(lambda: rig.logged("broker_connected"))
    odd = [
        b"\0\x80\2\xff\xfe",  # A binary id.
        b"\0\x40" + b"\x7f" * 8,  # A time that is out of range.
        header(b"\1\xe0t\1"),
        header(b"\1aS\0\0\0\1\xe0" + b"\1bd\x7e" + b"\0" * 7),  # Latin-1, and a huge double.
    ]
    for number, octets in enumerate(odd):
        with monkeypatch.context() as patch:
            patch.setattr(Basic.Properties, "marshal", lambda _, octets=octets: octets)
            broker.publish("odd", b"<body>", *[request(f"Codice {number}")] * (1 + (number == 0)))
    rig.await_states(*["delivered"] * 4)
    eventually(lambda: len(rig.logged("dead_letter")) == 4)
    dead = broker.take_all("odd.dead")
    assert (dead[0].message_id, dead[3].headers["a"]) == ("fffe", b"\xe0")

    broker.use(lambda channel: channel.queue_delete("odd.dead"))
    broker.publish("odd", *[b"<body>"] * 20, message_id="same")
    eventually(lambda: len(rig.logged("dead_letter")) == 24)
    assert len(broker.take_all("odd.dead")) == 20
    assert not rig.logged("broker_unavailable")


def test_what_the_store_refuses_is_not_acknowledged(rig, broker):
    bank(reading(rig, broker, "held"))
    rig.break_table("messages")
    broker.publish("held", request("patient"))
    eventually(lambda: rig.logged("broker_messages_held"))

    rig.restart()
    rig.mend_table("messages")
    rig.await_states("delivered")
    assert broker.take_all("held.dead") == []


def test_a_wrong_password_is_logged_and_a_deleted_queue_is_made_again(rig, broker):
    bank(reading(rig, broker, "fragile", password="not-it"))
    assert "ACCESS_REFUSED" in eventually(lambda: rig.logged("broker_unavailable"))[0]["reason"]
    assert "not-it" not in rig.log_text

    reading(rig, broker, "fragile").restart()
    eventually(lambda: rig.logged("broker_connected"))
    broker.use(lambda channel: channel.queue_delete("fragile"))
    eventually(lambda: len(rig.logged("broker_connected")) == 2)
    broker.publish("fragile", request())
    rig.await_states("delivered")


def test_killing_the_unit_and_the_broker_in_mid_stream_loses_nothing(rig, broker):
    count = 400
    codes = [request(f"Codice {n}", idMessaggio=n, mandatory=n % 2 == 0) for n in range(count)]
    broker.publish("stream", *codes)
    hermess = bank(reading(rig, broker, "stream", prefetch=2), unconfirmed_after="1h")

    hermess.switches.silent = True  # A report that is fetched as the unit dies is gone.
    eventually(lambda: stored(rig) >= 20)
    rig.kill()
    at_first_kill = stored(rig)
    hermess.switches.silent = False
    rig.start()
    eventually(lambda: stored(rig) >= at_first_kill + 20)
    broker.kill()
    assert stored(rig) < count
    broker.start()

    # The broker's restart and hundreds of requests take long on a busy machine.
    eventually(lambda: sum(map(rig.states().count, ("delivered", "unknown"))) == count, 90)
    eventually(lambda: "unknown" not in rig.states()[::2])
    times = Counter(int(sent.text.split()[1]) for sent in rig.sent["hermess"])
    rows = rig.rows(
        "SELECT CAST(substr(ipm_key, 6) AS INTEGER), state FROM messages"
        " JOIN deliveries ON message_id = messages.id"
    )
    for number, state in rows:
        allowed = (1, 2) if number % 2 == 0 else (1,) if state == "delivered" else (0, 1)
        assert times[number] in allowed
    assert sum(state == "unknown" for _, state in rows) <= 10
    assert len({one["codice"] for one in hermess.requests}) == len(times)


def test_past_the_quota_the_queue_waits_and_loses_nothing(rig, broker):
    bank(reading(rig, broker, "rationed"))
    rig.subscribers("set", ACME, restrict={"daily_quota": 1})
    broker.publish("rationed", request("one"))
    broker.publish("rationed", request("two"))

    assert "daily quota" in eventually(lambda: rig.logged("broker_messages_held"))[0]["reason"]
    assert stored(rig) == 1
    rig.subscribers("set", ACME, restrict={"daily_quota": 2})
    eventually(lambda: stored(rig) == 2)
    assert rig.logged("dead_letter") == []


def test_a_message_is_read_by_its_content_type_or_its_content_encoding(rig, broker):
    dos = request("più").decode().encode("cp850")
    broker.publish("labelled", dos, content_encoding="IBM850")
    broker.publish("labelled", dos, content_type="text/xml; charset=cp850", content_encoding="8bit")
    broker.publish("labelled", request("più"), content_encoding="identity")
    broker.publish("labelled", dos, content_type="text/xml; charset=klingon")
    bank(reading(rig, broker, "labelled"))

    rig.await_states("delivered", "delivered", "delivered")
    assert [one.text for one in rig.sent["hermess"]] == ["più"] * 3
    assert "'klingon' is unknown" in eventually(lambda: rig.logged("dead_letter"))[0]["reason"]


def quorum(broker, queue, count):
    """Its messages have no ids, and it drops one that comes back twice."""
    rules = {"x-queue-type": "quorum", "x-delivery-limit": 1}

    async def fill(channel):
        await channel.declare_queue(queue, durable=True, arguments=rules)
        for number in range(count):
            message = aio_pika.Message(request(f"Codice {number}"), delivery_mode=2)
            await channel.default_exchange.publish(message, queue)

    broker.use(fill)


def waiting(broker, queue):
    """Return how many messages are ready, and how many consumers there are."""

    async def look(channel):
        found = (await channel.declare_queue(queue, passive=True)).declaration_result
        return found.message_count, found.consumer_count

    return broker.use(look)


def sent_once_each(rig, count):
    eventually(lambda: len(rig.sent["hermess"]) >= count)
    numbers = sorted(int(one.text.split()[1]) for one in rig.sent["hermess"])
    assert (numbers, stored(rig)) == (list(range(count)), count)


@pytest.mark.parametrize("cause", ["quota", "queue", "store", "rate"])
def test_a_unit_without_room_leaves_the_messages_to_the_broker(rig, broker, cause):
    queue = f"no-room-{cause}"
    limits = {"queue": {"queue": 1}, "rate": {"rate": "1/h", "burst": 1}}.get(cause, {})
    quorum(broker, queue, 0)
    hermess = bank(reading(rig, broker, queue).configure(limits=limits))
    hermess.switches.silent = True
    if cause == "quota":
        rig.subscribers("set", ACME, restrict={"daily_quota": 1})
    elif cause == "store":
        rig.break_table("messages")
    quorum(broker, queue, 8)
    left = (8 if cause == "store" else 7, 0)
    for starts in range(1, 4):  # Each is past the delivery limit, if it merely returns them.
        eventually(lambda: len(rig.logged("broker_messages_held")) >= starts)  # noqa: B023
        eventually(lambda: waiting(broker, queue) == left)
        if starts == 1:
            assert {waiting(broker, queue) for _ in range(15)} == {left}
        assert rig.stop() == 0
        rig.start()

    assert rig.stop() == 0
    rig.subscribers("set", ACME, restrict={"daily_quota": None})
    if cause == "store":
        rig.mend_table("messages")
    rig.sections.pop("limits")
    rig.configure().start()
    sent_once_each(rig, 8)


def test_a_quota_that_grows_by_one_at_a_time_loses_nothing_and_keeps_the_order(rig, broker):
    quorum(broker, "trickle", 0)
    bank(reading(rig, broker, "trickle"))
    rig.subscribers("set", ACME, restrict={"daily_quota": 1})
    quorum(broker, "trickle", 6)
    for quota in range(1, 7):
        rig.subscribers("set", ACME, restrict={"daily_quota": quota})
        eventually(lambda: (stored(rig), waiting(broker, "trickle")[0]) == (quota, 6 - quota))  # noqa: B023
    sent_once_each(rig, 6)
    texts = [
        bytes(text) for (text,) in rig.rows("SELECT content FROM documents ORDER BY message_id")
    ]
    assert texts == sorted(texts)
    rig.subscribers("set", ACME, restrict={"daily_quota": None})
    eventually(lambda: waiting(broker, "trickle") == (0, 1))


def test_a_slow_rate_outlasts_the_consumer_timeout(rig, broker):
    quorum(broker, "paced", 30)
    bank(reading(rig, broker, "paced").configure(limits={"rate": "5/s", "burst": 1}))
    sent_once_each(rig, 30)
    assert not rig.logged("broker_unavailable")


def test_stops_in_mid_stream_cost_no_message(rig, broker):
    quorum(broker, "stopped", 300)
    bank(reading(rig, broker, "stopped", prefetch=5))
    for _ in range(4):
        before = stored(rig)
        eventually(lambda: stored(rig) > before or before == 300)  # noqa: B023
        assert rig.stop() == 0
        rig.start()
    sent_once_each(rig, 300)


def test_a_dead_letter_without_room_is_kept_and_holds_up_no_other(rig, broker):
    full = {"x-max-length": 0, "x-overflow": "reject-publish"}
    broker.use(lambda channel: channel.declare_queue("cramped.dead", durable=True, arguments=full))
    quorum(broker, "cramped", 0)
    broker.use(lambda channel: channel.default_exchange.publish(aio_pika.Message(b"<"), "cramped"))
    quorum(broker, "cramped", 2)
    bank(reading(rig, broker, "cramped"))
    sent_once_each(rig, 2)
    for _ in range(3):
        assert rig.stop() == 0
        connected = len(rig.logged("broker_messages_held"))
        rig.start()
        eventually(lambda: len(rig.logged("broker_messages_held")) > connected)  # noqa: B023
    broker.use(lambda channel: channel.queue_delete("cramped.dead"))
    eventually(lambda: rig.logged("dead_letter"))
    assert [one.body for one in broker.take_all("cramped.dead")] == [b"<"]
