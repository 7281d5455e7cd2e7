"""Take the bank's XML from an AMQP queue.

A message is acknowledged only once it is on disk here, or in the dead-letter queue there. Until
then the broker keeps it, and gives it again after a broken connection.
"""

import asyncio
import logging
import ssl
from urllib.parse import unquote, urlsplit

import aio_pika
import structlog
from aio_pika.abc import AbstractChannel, AbstractConnection, AbstractIncomingMessage
from aio_pika.exceptions import CONNECTION_EXCEPTIONS, ChannelNotFoundEntity, DeliveryError

from tlmau.backends.markup import charset_in, self_contained
from tlmau.intake.amqp_properties import fit_to_publish, read_tolerantly
from tlmau.intake.bank import BankIntake, Blame, NotTaken
from tlmau.intake.settings import BrokerSettings
from tlmau.model import labels
from tlmau.model.names import fold
from tlmau.transfer.policy import backoff
from tlmau.transfer.waiting import wait_for
from tlmau_store import Store, StoreError, terminals

log = structlog.get_logger()

REASON_HEADER = "x-tlmau-reason"

_PATIENCE = 20
_HEARTBEAT = 15
_CLOSING_SECONDS = 2
_NO_ROOM = "the dead-letter queue is full or missing"
_FAILURES = (*CONNECTION_EXCEPTIONS, TimeoutError, StoreError)


class _DeadLetters:
    """On a connection of its own: a broker that is short of room stops reading one that publishes.

    A copy is published, since the broker's own dead-lettering can't carry a reason.
    """

    def __init__(
        self, connection: AbstractConnection, channel: AbstractChannel, queue: str
    ) -> None:
        self._connection = connection
        self._channel = channel
        self._queue = queue
        self._turn = asyncio.Lock()  # The client tells returned copies apart by id, and ids repeat.

    async def add(self, message: AbstractIncomingMessage, reason: str) -> bool:
        """Say whether the broker took the copy. One that blocks publishing is waited for."""
        copy = aio_pika.Message(
            message.body,
            headers=fit_to_publish(message.headers) | {REASON_HEADER: reason},
            content_type=message.content_type,
            content_encoding=message.content_encoding,
            correlation_id=message.correlation_id,
            message_id=message.message_id,
            delivery_mode=aio_pika.DeliveryMode.PERSISTENT,
        )
        async with self._turn:
            try:
                await self._channel.default_exchange.publish(copy, self._queue)
            except DeliveryError:  # The queue is full, or has been deleted.
                await _ensure_queue(self._connection, self._queue)
                return False
        log.warning("dead_letter", message_id=message.message_id, reason=reason)
        return True


class Consumer:
    def __init__(self, settings: BrokerSettings, intake: BankIntake, store: Store) -> None:
        self._settings = settings
        self._intake = intake
        self._store = store
        self._stopping = asyncio.Event()
        self._hang_up = asyncio.Event()
        self._in_hand: set[asyncio.Task[None]] = set()
        self._failures = 0
        self._problem = "the connection was lost"
        self._logged: str | None = None
        self._held_for: str | None = None
        read_tolerantly()
        for name in ("aio_pika", "aiormq"):  # We log each outage ourselves, once.
            logging.getLogger(name).propagate = False
            logging.getLogger(name).addHandler(logging.NullHandler())

    async def run(self) -> None:
        while not self._stopping.is_set():
            try:
                await self._consume()
            except _FAILURES as error:
                self._problem = str(error) or type(error).__name__
            if self._stopping.is_set():
                return
            self._failures += 1
            if self._problem != self._logged:
                self._logged = self._problem
                log.warning("broker_unavailable", reason=self._problem)
            await wait_for(self._stopping, backoff(self._settings.retry_after, self._failures))

    def stop(self) -> None:
        self._stopping.set()
        self._hang_up.set()

    async def _consume(self) -> None:
        """Return when the connection has ended, or must."""
        settings = self._settings
        hang_up = self._hang_up = asyncio.Event()
        terminal = await self._store.read(terminals.find, fold(settings.terminal))
        if terminal is None:
            self._problem = f"there is no terminal {settings.terminal} to take messages for"
            return
        connections = [await self._connect()]
        try:
            async with asyncio.timeout(_PATIENCE):
                connections.append(await self._connect())
                reading, writing = connections
                for name in (settings.queue, settings.dead_letter_queue):
                    await _ensure_queue(reading, name)
                outlet = await writing.channel(on_return_raises=True)
                outlet.close_callbacks.add(lambda *_: hang_up.set())
                dead_letters = _DeadLetters(writing, outlet, settings.dead_letter_queue)
                await self._subscribe(await reading.channel(), dead_letters, terminal.id, hang_up)
            self._problem, self._logged = "the connection was lost", None
            log.info("broker_connected", queue=settings.queue)
            if not self._stopping.is_set():
                await hang_up.wait()
        finally:
            hang_up.set()
            if self._in_hand:
                await asyncio.wait(self._in_hand, timeout=_CLOSING_SECONDS)
            closing = (asyncio.wait_for(one.close(), _CLOSING_SECONDS) for one in connections)
            await asyncio.gather(*closing, return_exceptions=True)

    async def _connect(self) -> AbstractConnection:
        settings, url = self._settings, urlsplit(self._settings.url)
        secure = url.scheme == "amqps"
        return await aio_pika.connect(
            host=url.hostname or "",
            port=url.port or (5671 if secure else 5672),
            virtualhost=unquote(url.path[1:]) or "/",
            login=settings.user,
            password=settings.password,
            ssl=secure,
            ssl_context=ssl.create_default_context(cafile=settings.ca_file) if secure else None,
            timeout=_PATIENCE,
            heartbeat=_HEARTBEAT,
        )

    async def _subscribe(
        self,
        channel: AbstractChannel,
        dead_letters: _DeadLetters,
        terminal: str,
        hang_up: asyncio.Event,
    ) -> None:
        async def on_message(message: AbstractIncomingMessage) -> None:
            if not hang_up.is_set():
                task = asyncio.create_task(self._take(message, dead_letters, terminal, hang_up))
                self._in_hand.add(task)
                task.add_done_callback(self._in_hand.discard)

        channel.close_callbacks.add(lambda *_: hang_up.set())
        # The broker cancels us when the queue is deleted, or its node is lost.
        underlay = await channel.get_underlay_channel()
        underlay.on_consumer_cancel_callbacks.add(lambda _: hang_up.set())
        await channel.set_qos(prefetch_count=self._settings.prefetch)
        queue = await channel.get_queue(self._settings.queue)
        await queue.consume(on_message)

    async def _take(
        self,
        message: AbstractIncomingMessage,
        dead_letters: _DeadLetters,
        terminal: str,
        hang_up: asyncio.Event,
    ) -> None:
        try:
            while not hang_up.is_set():
                if await self._settle(message, dead_letters, terminal):
                    await message.ack()
                    self._failures = 0
                    return
                await wait_for(hang_up, self._settings.retry_after)
        except _FAILURES as error:
            self._problem = str(error) or type(error).__name__
            hang_up.set()

    async def _settle(
        self, message: AbstractIncomingMessage, dead_letters: _DeadLetters, terminal: str
    ) -> bool:
        """Say whether the broker may forget the message."""
        try:
            await self._intake.submit(terminal, _xml_of(message), "queue", message.message_id)
        except NotTaken as refusal:
            reason = str(refusal)
            if refusal.blame in (Blame.UNIT, Blame.PACE):
                return self._hold(reason)
        except Exception as error:  # One message must not stop the queue by coming again for ever.
            log.exception("request_crashed")
            reason = f"the unit failed with {type(error).__name__}"
        else:
            self._held_for = None
            return True
        return await dead_letters.add(message, reason) or self._hold(_NO_ROOM)

    def _hold(self, reason: str) -> bool:
        if self._held_for != reason:
            self._held_for = reason
            log.warning("broker_messages_held", reason=reason)
        return False


def _xml_of(message: AbstractIncomingMessage) -> bytes:
    """Publishers put a character set in the content encoding, or else such words as "identity"."""
    encoding = message.content_encoding or ""
    charset = charset_in(message.content_type) or (encoding if labels.name_of(encoding) else None)
    try:
        return self_contained(message.body, charset)
    except ValueError as error:
        raise NotTaken(str(error), Blame.REQUEST) from None


async def _ensure_queue(connection: AbstractConnection, name: str) -> None:
    """Leave a queue as its owner declared it. Asking for a missing one closes the channel."""
    try:
        async with connection.channel() as channel:
            await channel.declare_queue(name, passive=True)
    except ChannelNotFoundEntity:
        async with connection.channel() as channel:
            await channel.declare_queue(name, durable=True)
