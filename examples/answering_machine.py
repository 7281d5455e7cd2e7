"""Answer each message that comes for a terminal, until the session ends.

python examples/answering_machine.py

It logs on at $TLMAU_SERVER as $TLMAU_TERMINAL, with $TLMAU_PASSWORD.
"""

import asyncio
import os
import sys

from tlmau.client import AsyncTerminal, Deliver, IpmId, Message, Received, SessionError, recipient

LOG_ON = [os.environ.get(f"TLMAU_{name}", "") for name in ("SERVER", "TERMINAL", "PASSWORD")]


async def answer(terminal: AsyncTerminal, received: Received) -> None:
    asked = received.content
    # Two machines that answered answers would never stop.
    if isinstance(asked, Deliver) and asked.originator and not asked.replied_to_ipm:
        reply = Message(
            to=(recipient(asked.originator),),
            replied_to_ipm=asked.this_ipm,
            # If we die before confirming, the message comes again: this id stops a second reply.
            this_ipm=IpmId(f"re-{asked.delivery_id}"),
        )
        await terminal.send(reply, "Thank you. We will be in touch.")
    await terminal.confirm(received)


async def main() -> None:
    async with await AsyncTerminal.connect(*LOG_ON) as terminal:
        for received in await terminal.receive():
            await answer(terminal, received)
        while True:
            await answer(terminal, await terminal.next_output())


if __name__ == "__main__":
    if not all(LOG_ON):
        sys.exit(__doc__)
    try:
        asyncio.run(main())
    except SessionError as error:
        sys.exit(str(error))
