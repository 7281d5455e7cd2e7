"""A terminal that doesn't read is slowed, loses nothing, and holds up no one else."""

import select
import socket

from tests.support.rig import BETA

FAR_BEYOND_THE_KERNELS_BUFFERS = 40_000_000


def write_until_slowed(terminal, command):
    """Return how many whole commands went out before the unit stopped reading."""
    terminal.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2**14)
    written = 0
    while select.select([], [terminal.socket], [], 0.3)[1]:
        written += terminal.socket.send((command * 20)[written % len(command) :])
        assert written < FAR_BEYOND_THE_KERNELS_BUFFERS, "the unit reads on without end"
    return written // len(command)


def test_a_terminal_that_only_writes_is_slowed_and_then_gets_every_answer(rig):
    deaf, beta = rig.terminal(), rig.terminal(BETA)
    command = b"CSS".ljust(99) + b"\n"  # Its refusal is as long as itself.

    count = write_until_slowed(deaf, command)

    beta.send(f"<TID={BETA}>", "not held up")
    assert beta.take().texts == ["not held up"]
    for number in range(2, count + 2):
        assert deaf.line().startswith(f"RDGR line {number}: write CSS")


def test_output_is_taken_from_the_store_no_faster_than_the_terminal_reads(rig):
    acme, deaf = rig.terminal(), rig.terminal(BETA)
    deaf.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
    for number in range(24):
        acme.send(f"<TID={BETA}>", (bytes([number]) * 10**6, "TYPE=image/png"))

    assert deaf.say("CSCC") == "RSCCP"
    for _ in range(30):  # Each takes a commit, in which the unit could have taken out more.
        acme.send("<TID=222-9=NOBODY>", "not held up")
    left_for_another_session = rig.terminal(BETA).output()
    taken = deaf.until("CSCC")

    assert len(left_for_another_session) >= 12
    numbers = [deliver.body[0].content[0] for deliver in taken + left_for_another_session]
    assert sorted(numbers) == list(range(24))
