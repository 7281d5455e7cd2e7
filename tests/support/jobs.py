"""Work for worker processes, which import it by name."""

import time


def wait_for_file(path):
    path.with_suffix(".awaited").touch()
    while not path.exists():
        time.sleep(0.01)


def cut_short():
    from tlmau_asn1.tlv import CutShort

    raise CutShort(3, "it ends here", needed=9)
