"""Whatever is accepted can be output, and output is lent in bounded amounts."""

import itertools
from contextlib import closing

import pytest
from attrs import evolve

from tests.support.random_values import examples
from tests.support.rig import ACME, BETA
from tlmau.config.loading import load_config
from tlmau.faces.terminal.rendering import tapdu_of
from tlmau.model.content.charsets import Charset
from tlmau.model.message import Document, Flags, Message, Recipient
from tlmau.model.names import Descriptor, terminal_name
from tlmau.protocols.tapdu.documents import Coding
from tlmau.service import flow
from tlmau.service.mailbox import lending
from tlmau.service.mailbox.entries import render
from tlmau.service.work import Site, Submission
from tlmau.transfer.routes import Router
from tlmau_store import open_database


def to(*terminals):
    return tuple(Recipient(Descriptor(terminal_name(terminal))) for terminal in terminals)


@pytest.fixture
def site(rig):
    for terminal in (ACME, BETA):
        rig.subscribe(terminal, document_store=True)
    return Site(load_config(rig.config_path), Router(()))


@pytest.fixture
def database(site):
    seconds = itertools.count(1e9)  # Before any time that `examples` makes.
    with closing(open_database(site.config.store, clock=lambda: next(seconds))) as database:
        yield database


def test_any_heading_that_is_accepted_can_be_output_in_each_coding(site, database):
    recipients = {"to": to(BETA), "cc": (), "bcc": to("NOBODY")}
    senders = {"originating_user": None, "return_address": None}
    for message in examples(Message, 25, flags=Flags(), **recipients, **senders):
        check_output(site, database, as_acmes_own(message))


def as_acmes_own(message):
    own, hops = terminal_name(ACME), message.forwarded
    return evolve(
        message,
        this_ipm=message.this_ipm and evolve(message.this_ipm, user=own),
        forwarded=(*hops[:-1], *(evolve(last, recipient=own) for last in hops[-1:])),
    )


def check_output(site, database, message):
    body = (Document.of_text("città €"),) * 2
    with database.writing() as tx:
        tx.execute("UPDATE messages SET ipm_key = NULL")  # An example may repeat a THIS-IPM.
        flow.accept(site, tx, [Submission(terminal=ACME, message=message, body=body)])
        (delivered,), (notice,) = (
            render(tx, lending.lend(tx, terminal, "session", lending.Waiting()).entries)
            for terminal in (BETA, ACME)
        )

    zone = site.config.unit.timezone
    for coding in (Coding(Charset.UTF8, zone, ber=True), Coding(Charset.T61, zone)):
        pages = [coding.write(tapdu_of(one.entry), one.body, 1e9)[0] for one in (delivered, notice)]
        control, report = (coding.read(p._replace(charset=coding.charset), 1e9)[0] for p in pages)
        assert control.content.subject == message.subject
        assert control.content.authorizing == message.authorizing
        assert report.content.content_returned == message.content_return


def test_notices_that_return_large_bodies_are_lent_one_at_a_time(site, database):
    message = Message(to=to("NOBODY"), content_return=True)
    large = Submission(terminal=ACME, message=message, body=(Document.of_text("x" * 2**20),))
    with database.writing() as tx:
        flow.accept(site, tx, [large, large])
        loans = [lending.lend(tx, ACME, "session", lending.Waiting()) for _ in range(3)]
    assert [(len(lent), more) for lent, more, _ in loans] == [(1, True), (1, False), (0, False)]
