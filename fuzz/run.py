"""Fuzz one parser with atheris, or try saved inputs on it again. See docs/internals/fuzzing.md."""

import argparse
import signal
import sys
from pathlib import Path

import atheris

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

with atheris.instrument_imports(include=["tlmau", "tlmau_asn1"]):
    from tests.fuzzing.targets import TARGETS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=int, default=120, help="how long to fuzz (120)")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="try only this input")
    arguments = parser.parse_args()
    target = TARGETS[arguments.target]
    if arguments.replay:
        target.check(arguments.replay.read_bytes())
        print("no fault")
        return

    corpus = HERE / "work" / arguments.target
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    options = {
        "max_total_time": arguments.seconds,
        "max_len": 8192,  # Above the longest command line.
        "timeout": 5,
        "rss_limit_mb": 1024,
        "artifact_prefix": f"{corpus}-",
        "print_final_stats": 1,
    }

    def check(data: bytes) -> None:
        try:
            target.check(data)
        except Exception:
            # On a busy machine, the timer could end the process before the input is saved.
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise

    flags = [f"-{name}={value}" for name, value in options.items()]
    atheris.Setup([sys.argv[0], *flags, str(corpus)], check)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
