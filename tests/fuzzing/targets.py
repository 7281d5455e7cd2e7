"""The targets that fuzz/run.py and the seeded tests share.

A target takes any octets and returns whether they came to anything. Whatever it raises is a fault.
"""

from collections import namedtuple

from tests.fuzzing import files, replies, sessions, smpp, tapdus

Target = namedtuple("Target", "check seeds")

TARGETS = {
    "text-framing": Target(sessions.text_framing, sessions.text_seeds),
    "t62-framing": Target(sessions.t62_framing, sessions.t62_seeds),
    "text-tapdu": Target(tapdus.text_tapdu, tapdus.text_seeds),
    "ber-tapdu": Target(tapdus.ber_tapdu, tapdus.ber_seeds),
    "names": Target(tapdus.name, tapdus.name_seeds),
    "uf": Target(files.uf, files.uf_seeds),
    "p1": Target(files.p1, files.p1_seeds),
    "replies": Target(replies.reply, replies.seeds),
    "smpp": Target(smpp.connection, smpp.seeds),
}
