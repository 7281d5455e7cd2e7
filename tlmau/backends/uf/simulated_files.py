"""The files that the simulator puts in the inbox: notifications, mail and telex."""

import io
import mimetypes
import secrets
import tarfile
import zipfile
from collections.abc import Mapping
from datetime import datetime, tzinfo
from email.message import EmailMessage
from email.policy import SMTP
from typing import Any

from tlmau.backends.uf.simulated_checks import Order, Submission

#: Each form of an incoming message: its content type, and the type of its origin.
FORMS = {
    "mail": ("0001", "01"),
    "zip": ("0010", "01"),
    "tar": ("0011", "01"),
    "internal": ("0001", "00"),
    "telex": ("0001", "02"),
    "journal": ("0001", "05"),
}


class Writer:
    def __init__(self, settings: Any, zone: tzinfo) -> None:
        self._settings = settings
        self._zone = zone

    def notification(
        self, submission: Submission, order: Order, status: str, fault: str | None
    ) -> bytes:
        fields, sent = submission.fields, order.sent
        quote = sent.text if fields["options"][1] == "1" else ""
        if fields["options"][0] == "1":
            return self.about(submission, f"{sent.address}: {status}\n\n{quote}")
        repeated = ("00", fields["reference"], "")
        rows = [
            *("00010101", "0002", self._settings.user),
            *(fields[key] for key in ("reference", "cost_centre", "originator", "created")),
            self._now(),
            *(() if fault == "short-notifications" else repeated),
            *(fields["options"], status, order.header, *order.attention),
            *((sent.address,) * (2 if fault == "long-notifications" else 1)),
            str(len(sent.text) if sent.service == "mail" else 1),
            "00000",
        ]
        return self._text("\n".join([*rows, ".", quote]))

    def about(self, submission: Submission, text: str) -> bytes:
        """Return a mail from the provider to a message's originator."""
        fields = submission.fields
        subject = f"Message {fields['reference']}"
        return self.incoming("internal", "gateway@umg.example", fields["originator"], text, subject)

    def incoming(
        self,
        form: str,
        sender: str,
        recipient: str,
        text: str,
        subject: str | None = None,
        attachments: Mapping[str, bytes] | None = None,
    ) -> bytes:
        content_type, origin = FORMS[form]
        rows = ["00010101", content_type, self._settings.user, origin, secrets.token_hex(8).upper()]
        rows += [recipient, "", sender, self._now(), "0" * 16, ".", ""]
        files = {"body.txt": self._text(text + "\n"), **(attachments or {})}
        if form == "telex":
            body = files["body.txt"]
        elif form in ("zip", "tar"):
            body = _zip(files) if form == "zip" else _tar(files)
        else:
            body = _mail(sender, text, subject, attachments or {})
        return self._text("\n".join(rows)) + body

    def _now(self) -> str:
        return datetime.now(self._zone).strftime("%y%m%d%H%M%S")

    def _text(self, text: str) -> bytes:
        return text.replace("\n", "\r\n").encode(self._settings.charset, "ignore")


def _mail(sender: str, text: str, subject: str | None, attachments: Mapping[str, bytes]) -> bytes:
    mail = EmailMessage(SMTP)
    mail["From"] = sender
    if subject:
        mail["Subject"] = subject
    mail.set_content(text)
    for name, content in attachments.items():
        main, _, sub = (mimetypes.guess_type(name)[0] or "application/octet-stream").partition("/")
        mail.add_attachment(content, maintype=main, subtype=sub, filename=name)
    return mail.as_bytes()


def _zip(files: Mapping[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def _tar(files: Mapping[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()
