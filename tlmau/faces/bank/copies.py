"""Publish copies of the broker's messages: as dead letters, or back into their own queue.

They go on a connection of their own: a broker that is short of room stops reading one that does.
"""

import asyncio
from collections.abc import Mapping

import aio_pika
from aio_pika.abc import AbstractChannel, AbstractConnection, AbstractIncomingMessage
from aio_pika.exceptions import ChannelNotFoundEntity, DeliveryError

from tlmau.faces.bank.amqp_properties import fit_to_publish

#: A quorum queue says here how often it has had the message back.
RETURNS_HEADER = "x-delivery-count"

_BLOCKED_AFTER_SECONDS = 2


class Copier:
    def __init__(self, connection: AbstractConnection, channel: AbstractChannel) -> None:
        self._connection = connection
        self._channel = channel
        self._turn = asyncio.Lock()  # The client tells returned copies apart by id, and ids repeat.

    async def copy(
        self, message: AbstractIncomingMessage, queue: str, further: Mapping[str, str]
    ) -> bool:
        """Say whether the broker took the copy. One that blocks publishing is waited for."""
        headers = {key: one for key, one in message.headers.items() if key != RETURNS_HEADER}
        copy = aio_pika.Message(
            message.body,
            headers=fit_to_publish(headers) | dict(further),
            content_type=message.content_type,
            content_encoding=message.content_encoding,
            correlation_id=message.correlation_id,
            message_id=message.message_id,
            delivery_mode=aio_pika.DeliveryMode.PERSISTENT,
        )
        async with self._turn:
            try:
                await self._channel.default_exchange.publish(copy, queue)
            except DeliveryError:  # The queue is full, or has been deleted.
                await ensure_queue(self._connection, queue)
                return False
        return True

    async def is_blocked(self) -> bool:
        """Only publishing finds that out, so publish an empty message that no queue gets."""
        try:
            async with asyncio.timeout(_BLOCKED_AFTER_SECONDS):
                nothing = aio_pika.Message(b"")
                await self._channel.default_exchange.publish(nothing, "", mandatory=False)
        except TimeoutError:
            return True
        return False


async def ensure_queue(connection: AbstractConnection, name: str) -> None:
    """Leave a queue as its owner declared it. Asking for a missing one closes the channel."""
    try:
        async with connection.channel() as channel:
            await channel.declare_queue(name, passive=True)
    except ChannelNotFoundEntity:
        async with connection.channel() as channel:
            await channel.declare_queue(name, durable=True)
