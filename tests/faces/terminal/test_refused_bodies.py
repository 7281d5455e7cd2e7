import asyncio
import gc
import weakref

import pytest

from tests.support.rig import ACME
from tlmau.config.loading import load_config
from tlmau.model.message import Document, Message
from tlmau.model.refusals import Refusal
from tlmau.service.operations import Operations
from tlmau.service.work import Site, Submission
from tlmau.transfer.routes import Router
from tlmau_store import Store


def test_a_refused_message_is_freed_without_the_garbage_collector(rig):
    async def refuse(config):
        store, body = Store(config.store), (Document(b"large"),)
        operations = Operations(Site(config, Router(())), store)
        with pytest.raises(Refusal, match="removed"):
            await operations.submit(Submission(terminal=ACME, message=Message(), body=body))
        await store.close()
        return weakref.ref(body[0])

    gc.disable()
    try:
        assert asyncio.run(refuse(load_config(rig.config_path)))() is None
    finally:
        gc.enable()
