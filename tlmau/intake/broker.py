"""Take the bank's XML from an AMQP queue.

A message is acknowledged only once it is on disk here, or in the dead-letter queue there. Until
then the broker keeps it, and gives it again after a broken connection.
"""

import asyncio
import logging
import ssl
from contextlib import suppress
from urllib.parse import unquote, urlsplit

import aio_pika
import structlog
from aio_pika.abc import AbstractChannel, AbstractConnection, AbstractIncomingMessage
from aio_pika.exceptions import CONNECTION_EXCEPTIONS, ChannelNotFoundEntity

from tlmau.intake.bank import BankIntake, Blame, NotTaken
from tlmau.intake.settings import BrokerSettings
from tlmau.model.names import fold
from tlmau.transfer.policy import backoff
from tlmau.transfer.waiting import wait_for
from tlmau_store import Store, StoreError, terminals

log = structlog.get_logger()

REASON_HEADER = "x-tlmau-reason"

_PATIENCE = 20
_HEARTBEAT = 15
_CLOSING_SECONDS = 2
_FAILURES = (*CONNECTION_EXCEPTIONS, TimeoutError, StoreError)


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
        self._held_for: str | None = None
        for name in ("aio_pika", "aiormq"):  # We log each outage ourselves, once.
            logging.getLogger(name).propagate = False
            logging.getLogger(name).addHandler(logging.NullHandler())

    async def run(self) -> None:
        logged = None
        while not self._stopping.is_set():
            try:
                await self._consume()
            except _FAILURES as error:
                self._problem = str(error) or type(error).__name__
            if self._stopping.is_set():
                return
            self._failures += 1
            if self._failures == 1 or self._problem != logged:
                log.warning("broker_unavailable", reason=(logged := self._problem))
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
        connection = await self._connect()
        try:
            async with asyncio.timeout(_PATIENCE):
                for name in (settings.queue, settings.dead_letter_queue):
                    await _ensure_queue(connection, name)
                channel = await connection.channel(on_return_raises=True)
                await self._subscribe(channel, terminal.id, hang_up)
            self._problem = "the connection was lost"
            log.info("broker_connected", queue=settings.queue)
            if not self._stopping.is_set():
                await hang_up.wait()
        finally:
            hang_up.set()
            if self._in_hand:
                await asyncio.wait(self._in_hand, timeout=_CLOSING_SECONDS)
            with suppress(*_FAILURES):
                await asyncio.wait_for(connection.close(), _CLOSING_SECONDS)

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
        self, channel: AbstractChannel, terminal: str, hang_up: asyncio.Event
    ) -> None:
        async def on_message(message: AbstractIncomingMessage) -> None:
            if not hang_up.is_set():
                task = asyncio.create_task(self._take(message, channel, terminal, hang_up))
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
        channel: AbstractChannel,
        terminal: str,
        hang_up: asyncio.Event,
    ) -> None:
        try:
            while not hang_up.is_set():
                if await self._settle(message, channel, terminal):
                    await message.ack()
                    self._failures = 0
                    return
                await wait_for(hang_up, self._settings.retry_after)
        except _FAILURES as error:
            self._problem = str(error) or type(error).__name__
            hang_up.set()

    async def _settle(
        self, message: AbstractIncomingMessage, channel: AbstractChannel, terminal: str
    ) -> bool:
        """Say whether the broker may forget the message."""
        try:
            await self._intake.submit(terminal, message.body, "queue", message.message_id)
        except NotTaken as refusal:
            if refusal.blame is Blame.UNIT:
                if self._held_for != str(refusal):
                    self._held_for = str(refusal)
                    log.warning("broker_messages_held", reason=self._held_for)
                return False
            await self._bury(message, channel, str(refusal))
        except Exception as error:  # One message must not stop the queue by coming again for ever.
            log.exception("request_crashed")
            await self._bury(message, channel, f"the unit failed with {type(error).__name__}")
        else:
            self._held_for = None
        return True

    async def _bury(
        self, message: AbstractIncomingMessage, channel: AbstractChannel, reason: str
    ) -> None:
        """A copy is published, since the broker's own dead-lettering can't carry a reason."""
        headers = {key: value for key, value in message.headers.items() if key not in ("CC", "BCC")}
        copy = aio_pika.Message(
            message.body,
            headers=headers | {REASON_HEADER: reason},
            content_type=message.content_type,
            content_encoding=message.content_encoding,
            correlation_id=message.correlation_id,
            message_id=message.message_id,
            delivery_mode=aio_pika.DeliveryMode.PERSISTENT,
        )
        dead_letters = self._settings.dead_letter_queue
        await channel.default_exchange.publish(copy, dead_letters, timeout=_PATIENCE)
        log.warning("dead_letter", message_id=message.message_id, reason=reason)


async def _ensure_queue(connection: AbstractConnection, name: str) -> None:
    """Leave a queue as its owner declared it. Asking for a missing one closes the channel."""
    try:
        async with connection.channel() as channel:
            await channel.declare_queue(name, passive=True)
    except ChannelNotFoundEntity:
        async with connection.channel() as channel:
            await channel.declare_queue(name, durable=True)
