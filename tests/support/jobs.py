"""Work for worker processes, which import it by name."""

import time


def wait_for_file(path):
    path.with_suffix(".awaited").touch()
    while not path.exists():
        time.sleep(0.01)
