"""Tries the ways on one study, and counts how each question ended."""

import contextlib
import logging
import os
import tempfile
import traceback
import warnings
from collections import Counter
from dataclasses import dataclass
from unittest import mock

import dask
import numpy as np

from . import by_statistics, symmetries  # noqa: F401  (they register their ways)
from .answers import Refused
from .comparison import differences
from .draws import generator
from .exemptions import NotApplicable
from .features import draw
from .ways import WAYS, Case

OUTCOMES = AGREES, DIFFERS, REFUSED, NOT_APPLICABLE = "agree", "differ", "refused alike", "n/a"
_LINES_SHOWN = 8
_SCRATCH = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
"""A store is hundreds of small files, which some disks take longer to remove than to compute."""


@dataclass(frozen=True)
class Trial:
    """How one question about one study ended, with what differs or why it does not apply."""

    number: int
    way: str
    question: str
    outcome: str
    lines: tuple[str, ...] = ()
    studies: tuple[str, ...] = ()

    def report(self, most=_LINES_SHOWN):
        lines = list(self.lines[:most])
        if left := len(self.lines) - len(lines):
            lines.append(f"and {left} more")
        command = f"PYTHONPATH=benchmarks python -m two_ways --first {self.number} --studies 1"
        title = f"Study {self.number}, {self.way}, {self.question}"
        return "\n    ".join([title, *lines, *self.studies, f"{command} --ways {self.way}"])


@contextlib.contextmanager
def _quick_and_quiet():
    """Flushing matters only if the power fails, and the warnings are read from the results."""
    with (
        mock.patch("os.fsync", return_value=None),
        mock.patch.object(logging.getLogger("ergowave"), "disabled", True),
        dask.config.set(scheduler="synchronous"),
        np.errstate(all="ignore"),
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
    ):
        yield


def drawn_ways(number):
    return [name for name, x in WAYS.items() if generator(number, x.drawn_with).random() < x.share]


def attempt(number, ways=None):
    """Return the trials of one study, in the given ways or in those that its number draws."""
    with tempfile.TemporaryDirectory(dir=_SCRATCH) as folder, _quick_and_quiet():
        case = Case(number, draw(number, folder))
        return [trial for name in ways or drawn_ways(number) for trial in _trials(case, name)]


def _trials(case, name):
    def trial(question, outcome, lines):
        studies = (f"drawn: {case.study}", *(_changes(case.study, each) for each in case.said))
        return Trial(case.number, name, question, outcome, tuple(lines), studies)

    case.said.clear()
    try:
        questions = WAYS[name](case, generator(case.number, f"{name}, said"))
    except Exception as error:
        yield trial("any", *_ended_by(error))
        return
    for question, ask in questions.items():
        try:
            first, second = ask()
            found = differences(first, second)
        except Exception as error:
            yield trial(question, *_ended_by(error))
        else:
            outcome = DIFFERS if found else REFUSED if first.refusal else AGREES
            yield trial(question, outcome, map(str, found))


def _changes(study, other):
    return f"said with: { ({key: x for key, x in other.keys.items() if x is not study[key]}) }"


def _ended_by(error):
    if isinstance(error, NotApplicable):
        return NOT_APPLICABLE, [str(error)]
    if isinstance(error, Refused):
        return NOT_APPLICABLE, ["the study is refused, so there are no paths"]
    place = traceback.extract_tb(error.__traceback__)[-1]
    return DIFFERS, [f"exception {type(error).__name__}: {error} ({place.filename}:{place.lineno})"]


def table(trials):
    """Return the outcomes by way and question, and then why some did not apply."""
    counts = Counter((x.way, x.question, x.outcome) for x in trials)
    rows = sorted({key[:2] for key in counts}, key=lambda row: (list(WAYS).index(row[0]), row))
    lines = [f"{'way':20}{'question':24}" + "".join(f"{outcome:>14}" for outcome in OUTCOMES)]
    for way, question in rows:
        numbers = "".join(f"{counts[way, question, outcome]:14}" for outcome in OUTCOMES)
        lines.append(f"{way:20}{question:24}{numbers}")
    why = Counter((x.way, x.lines[0]) for x in trials if x.outcome == NOT_APPLICABLE)
    lines += ["", "Not applicable:"]
    lines += [f"{count:5}  {way}: {text}" for (way, text), count in sorted(why.items())]
    return "\n".join(lines)
