"""Runs random sequences of commands on a store, and exits with 1 if any ends unlike a fresh store.

PYTHONPATH=benchmarks python -m sequences [--commands 1000] [--first 0]
"""

import os

# The commands are forks of this process, which therefore must have no threads.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import sys
import traceback
from collections import Counter

from .trial import COMMANDS, Trial


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commands", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the number of the first sequence")
    arguments, counts, failures = parser.parse_args(), Counter(), 0
    numbers = range(arguments.first, arguments.first + -(-arguments.commands // COMMANDS))
    for number in numbers:
        trial = Trial(number)
        try:
            trial.run()
        except Exception:
            failures += 1
            print(f"Sequence {number}:", *trial.log, traceback.format_exc(), sep="\n  ", flush=True)
        counts += trial.counts
    print(", ".join(f"{count} {name}" for name, count in sorted(counts.items())))
    print(f"{failures} of {len(numbers)} sequences of {COMMANDS} commands failed")
    sys.exit(1 if failures else 0)


if __name__ == "__main__":
    main()
