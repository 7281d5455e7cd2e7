"""Take the bank's XML from an AMQP queue.

A message is acknowledged only once it is on disk here, or in the dead-letter queue there. Until
then the broker keeps it, and gives it again after a broken connection.

Nothing is held for long: a broker takes back what stays unacknowledged, and a quorum queue drops
what has come back too often. While the unit has no room, it doesn't consume.
"""

import asyncio
import logging
import ssl
from urllib.parse import unquote, urlsplit

import aio_pika
import structlog
from aio_pika.abc import AbstractChannel, AbstractConnection, AbstractIncomingMessage, AbstractQueue
from aio_pika.exceptions import CONNECTION_EXCEPTIONS

from tlmau.backends.markup import charset_in, self_contained
from tlmau.config.bank import BrokerSettings
from tlmau.faces.bank.amqp_properties import read_tolerantly
from tlmau.faces.bank.copies import RETURNS_HEADER, Copier, ensure_queue
from tlmau.faces.bank.intake import BankIntake, Blame, NotTaken
from tlmau.faces.bank.trial import Trial
from tlmau.model.content import labels
from tlmau.service.operations import Operations
from tlmau.transfer.policy import backoff
from tlmau.transfer.waiting import wait_for
from tlmau_store import StoreError

log = structlog.get_logger()

REASON_HEADER = "x-tlmau-reason"

_PATIENCE = 20
_HEARTBEAT = 15
_CLOSING_SECONDS = 2
_LONGEST_HOLD = 1  # Seconds, for a dead letter that has no room.
_NO_ROOM = "the dead-letter queue is full or missing"
_FAILURES = (*CONNECTION_EXCEPTIONS, TimeoutError, StoreError)


class _Link:
    """One connected spell."""

    def __init__(self, terminal: str, copier: Copier) -> None:
        self.terminal = terminal
        self.copier = copier
        self.is_announced = self.is_lost = False
        self.halt = asyncio.Event()  # It ends a subscription.
        self.cancelled = asyncio.Event()  # There is no subscription.
        self.cancelled.set()
        self.giving_back = asyncio.Lock()  # In their order.
        self.over = asyncio.Event()

    def lose(self, *_: object) -> None:
        self.is_lost = True
        self.end()

    def end(self) -> None:
        self.over.set()
        self.halt.set()


class Consumer:
    def __init__(
        self, settings: BrokerSettings, intake: BankIntake, operations: Operations
    ) -> None:
        self._settings = settings
        self._intake = intake
        self._trial = Trial(operations)
        self._accounts = operations.accounts
        self._stopping = asyncio.Event()
        self._link: _Link | None = None
        self._refused: bytes | None = None  # The request that found no room.
        self._in_hand: set[asyncio.Task[None]] = set()
        self._failures = self._refusals = 0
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
        if self._link:
            self._link.end()

    async def _consume(self) -> None:
        """Return when the connection has ended, or must."""
        settings = self._settings
        terminal = await self._accounts.find(settings.terminal)
        if terminal is None:
            self._problem = f"there is no terminal {settings.terminal} to take messages for"
            return
        connections = [await self._connect()]
        try:
            async with asyncio.timeout(_PATIENCE):
                connections.append(await self._connect())
                reading, writing = connections
                for name in (settings.queue, settings.dead_letter_queue):
                    await ensure_queue(reading, name)
                outlet = await writing.channel(on_return_raises=True)
                link = self._link = _Link(terminal.id, Copier(writing, outlet))
                outlet.close_callbacks.add(link.lose)
            while not (link.over.is_set() or self._stopping.is_set()):
                await self._read_on_a_channel(await reading.channel(), link)
        finally:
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

    async def _read_on_a_channel(self, channel: AbstractChannel, link: _Link) -> None:
        """Closing it returns whatever the broker sent after we had cancelled."""
        channel.close_callbacks.add(link.lose)
        try:
            queue = await channel.get_queue(self._settings.queue)
            if self._refused is None:
                await self._subscribe(channel, queue, link)
            else:
                self._note_connected(link)
                await self._take_singly(queue, link)
        finally:
            link.cancelled.set()
            if self._in_hand:
                patience = _CLOSING_SECONDS if link.over.is_set() else _PATIENCE
                _, late = await asyncio.wait(self._in_hand, timeout=patience)
                if late:  # They belong to this channel, and must not act on the next.
                    link.lose()
                    self._in_hand -= late
        if not link.over.is_set():
            channel.close_callbacks.discard(link.lose)
            await asyncio.wait_for(channel.close(), _PATIENCE)

    async def _subscribe(self, channel: AbstractChannel, queue: AbstractQueue, link: _Link) -> None:
        async def on_message(message: AbstractIncomingMessage) -> None:
            self._start_taking(message, link)

        if not link.over.is_set():
            link.halt.clear()
        link.cancelled.clear()
        async with asyncio.timeout(_PATIENCE):
            # The broker cancels us when the queue is deleted, or its node is lost.
            underlay = await channel.get_underlay_channel()
            underlay.on_consumer_cancel_callbacks.add(link.lose)
            await channel.set_qos(prefetch_count=self._settings.prefetch)
            tag = await queue.consume(on_message)
        self._note_connected(link)
        await link.halt.wait()
        if not link.is_lost:
            async with asyncio.timeout(_CLOSING_SECONDS if link.over.is_set() else _PATIENCE):
                await queue.cancel(tag)
                await channel.get_queue(queue.name)  # A round trip, for the last ones to arrive.

    async def _take_singly(self, queue: AbstractQueue, link: _Link) -> None:
        """Ask for a message only when there is room. Return once that has held for a while."""
        in_a_row = 0
        while self._refused is not None and not link.over.is_set():
            if not await self._trial.has_room_for(link.terminal, self._refused):
                in_a_row = 0
                await wait_for(link.over, self._settings.retry_after)
                continue
            if message := await queue.get(fail=False, timeout=_PATIENCE):
                refusals = self._refusals
                await asyncio.wait([self._start_taking(message, link)], timeout=_LONGEST_HOLD)
                if self._refusals > refusals:  # The trial was wrong.
                    in_a_row = 0
                    await wait_for(link.over, self._settings.retry_after)
                    continue
            in_a_row += 1
            if message is None or in_a_row >= self._settings.prefetch:
                self._refused = self._held_for = None

    def _note_connected(self, link: _Link) -> None:
        if not link.is_announced:
            link.is_announced = True
            self._problem, self._logged = "the connection was lost", None
            log.info("broker_connected", queue=self._settings.queue)

    def _start_taking(self, message: AbstractIncomingMessage, link: _Link) -> asyncio.Task[None]:
        task = asyncio.create_task(self._take(message, link))
        self._in_hand.add(task)
        task.add_done_callback(self._in_hand.discard)
        return task

    async def _take(self, message: AbstractIncomingMessage, link: _Link) -> None:
        if link.is_lost:  # The broker has it back already.
            return
        try:
            if await self._settle(message, link):
                await message.ack()
                self._failures = 0
            else:
                async with link.giving_back:
                    await self._give_back(message, link)
        except _FAILURES as error:
            self._problem = str(error) or type(error).__name__
            link.lose()

    async def _settle(self, message: AbstractIncomingMessage, link: _Link) -> bool:
        """Say whether the broker may forget the message."""
        try:
            xml = _xml_of(message)
            await self._intake.submit(link.terminal, xml, "queue", message.message_id)
        except NotTaken as refusal:
            reason = str(refusal)
            if refusal.blame in (Blame.UNIT, Blame.PACE):
                self._refused = xml
                self._refusals += 1
                link.halt.set()
                self._note_held(reason)
                return False
        except Exception as error:  # One message must not stop the queue by coming again for ever.
            log.exception("request_crashed")
            reason = f"the unit failed with {type(error).__name__}"
        else:
            if self._refused is None:
                self._held_for = None
            return True
        # A copy, since the broker's own dead-lettering can't carry a reason.
        dead_letters = self._settings.dead_letter_queue
        if await link.copier.copy(message, dead_letters, {REASON_HEADER: reason}):
            log.warning("dead_letter", message_id=message.message_id, reason=reason)
            return True
        self._note_held(_NO_ROOM)
        await wait_for(link.over, min(self._settings.retry_after, _LONGEST_HOLD))
        return False

    async def _give_back(self, message: AbstractIncomingMessage, link: _Link) -> None:
        """Where returns are counted, a copy stands in for the second and any later one."""
        if link.halt.is_set():
            await link.cancelled.wait()  # Or the broker would give it again at once.
        is_at_risk = message.headers.get(RETURNS_HEADER) and not await link.copier.is_blocked()
        if link.is_lost:  # The broker has it back already.
            return
        if is_at_risk and await link.copier.copy(message, self._settings.queue, {}):
            await message.ack()
        else:
            await message.nack(requeue=True)

    def _note_held(self, reason: str) -> None:
        if self._held_for != reason:
            self._held_for = reason
            log.warning("broker_messages_held", reason=reason)


def _xml_of(message: AbstractIncomingMessage) -> bytes:
    """Publishers put a character set in the content encoding, or else such words as "identity"."""
    encoding = message.content_encoding or ""
    charset = charset_in(message.content_type) or (encoding if labels.name_of(encoding) else None)
    try:
        return self_contained(message.body, charset)
    except ValueError as error:
        raise NotTaken(str(error), Blame.REQUEST) from None
