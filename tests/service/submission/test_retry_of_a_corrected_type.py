import hashlib

from tests.support.clients import connect, ready, to
from tests.support.rig import BETA
from tests.support.samples import PDF
from tlmau.client import Document, IpmId


def test_a_retry_matches_a_message_that_was_stored_under_its_declared_type(rig):
    ready(rig, BETA, document_store=True)
    opaque, message = "application/octet-stream", to(BETA, this_ipm=IpmId("1"))
    with connect(rig) as acme:
        first = acme.send(message, Document(PDF, opaque))
        ((heading,),) = rig.rows("SELECT heading FROM messages")
        digest = hashlib.sha256(f"{heading}[]{(opaque, None, len(PDF))}".encode() + PDF)
        rig.change("UPDATE messages SET digest = ?", digest.hexdigest()[:32])
        rig.change("UPDATE documents SET media_type = ?", opaque)
        assert acme.send(message, Document(PDF, opaque)).submission_id == first.submission_id
