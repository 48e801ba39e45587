"""A table as LaTeX for the booktabs package, cut and wrapped so that it fits an article's page.

Widths are in em, and are estimated from the characters with a little to spare.
"""

import math
import re
import string
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from . import latex
from .notation import LOWERED, RAISED, power
from .table import Entry, Measured, Table

LINE = 38.5
"""The text width of `article` in em of its footnote font, at any size. `amsart` has more."""
GAP = 0.8
"""The space between two columns."""
_MOST_LINES = 36
"""The most lines in the body of one tabular. With its head and a caption, they fill a page."""
_SENTENCE, _NARROWEST_PARAGRAPH = 60, 13.0
"""A column with an entry of more than so many characters is at least so many em wide."""
_WIDTHS = {
    character: size
    for characters, size in {
        ".,:;'![]il": 0.28,
        " |fj": 0.34,
        "()rst": 0.4,
        f"cez{RAISED}{LOWERED}": 0.46,
        f"{string.digits}/*ago": 0.5,
        "bdhknpquvxy": 0.56,
        "×⁻-": 0.78,
        "MW…": 1.2,
    }.items()
    for character in characters
}
"""The widths of the common characters. A hyphen may be printed as a minus sign."""
_WIDE, _SPELLED = 0.85, 4.4
"""The width of any other letter or sign, and of one that has to be spelled as U+4E2D."""
_EXPONENT = re.compile(r"(?<=[\d)])e([-+]?\d+)")
_USERS_COLUMNS = ("observable", "scheme")
"""These hold names that a user chose, in which nothing is notation."""


@lru_cache(maxsize=4096)
def width(text: str) -> float:
    """About how wide a text is in Computer Modern, and no less."""
    return sum(_WIDTHS.get(x) or (_WIDE if latex.is_printable(x) else _SPELLED) for x in text)


def as_printed(entry: Entry) -> str:
    """An entry with about the characters that it is printed with, to judge its width by."""
    text = entry if isinstance(entry, str) else entry.concise()
    return _EXPONENT.sub(lambda found: f"×{power(10, int(found[1]))}", text)


def small(tabulars: Sequence[str]) -> str:
    """Set tabulars one below the other, in a small font and with the gap that was reckoned on."""
    head = rf"\begingroup\footnotesize\parindent=0pt\setlength{{\tabcolsep}}{{{GAP / 2}em}}"
    return "\n".join([head, "\n\\par\\medskip\n".join(tabulars), r"\par\endgroup", ""])


def tabular(kinds: str, head: Sequence[str], body: Sequence[str]) -> str:
    """One tabular, from the lines of its head and of its body."""
    lines = [rf"\begin{{tabular}}{{@{{}}{kinds}@{{}}}}", r"\toprule", *head, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \tabularnewline"


def measured(entry: Measured) -> str:
    """A measurement with its standard error in brackets, in units of the last digit."""
    if math.isnan(entry.value):
        return "--"
    if math.isinf(entry.value):
        return f"${latex.number(entry.value)}$"
    text = Measured(*entry).concise().replace(" ± ?", "")
    mantissa, _, exponent = text.partition("e")
    return f"${latex.scientific(mantissa, int(exponent or 0))}$"


@dataclass(frozen=True)
class _Column:
    heading: str
    entries: Sequence[Entry]

    @property
    def is_text(self) -> bool:
        return isinstance(self.entries[0], str)

    @cached_property
    def texts(self) -> list[str]:
        return list(map(as_printed, self.entries))

    @cached_property
    def least(self) -> float:
        """The width below which it cannot be wrapped."""
        words = [word[: latex.LONGEST_WORD] for word in self.heading.split()]
        if not self.is_text:
            return max(map(width, [*words, *self.texts]))
        words += [word[: latex.LONGEST_WORD] for text in self.texts for word in text.split()]
        has_sentences = max(map(len, self.texts)) > _SENTENCE
        return max(*map(width, words), _NARROWEST_PARAGRAPH * has_sentences)

    @property
    def wanted(self) -> float:
        """The width at which no entry wraps."""
        return max(self.least, *map(width, self.texts))

    def written(self, entry: Entry) -> str:
        if not isinstance(entry, str):
            return measured(entry)
        return latex.verbatim(entry) if self.heading in _USERS_COLUMNS else latex.prose(entry)


def as_latex(table: Table) -> str:
    """The table as one tabular, or as several if it is too wide or too long for a page."""
    by_column = zip(table.columns, zip(*table.rows, strict=True), strict=True)
    columns = [_Column(*each) for each in by_column]
    return small([text for part in _side_by_side(columns) for text in _tabulars(part)])


def _least_width(columns: Sequence[_Column]) -> float:
    return sum(column.least + GAP for column in columns) - GAP


def _side_by_side(columns: list[_Column]) -> Iterator[list[_Column]]:
    """Groups of columns that fit on a line. Each repeats as many of the rows' labels as fit."""
    labels: list[_Column] = []
    for column in columns:
        if not column.is_text or _least_width([*labels, column]) > LINE / 2:
            break
        labels.append(column)
    part = list(labels)
    for column in columns[len(labels) :]:
        if len(part) > len(labels) and _least_width([*part, column]) > LINE:
            yield part
            part = list(labels)
        part.append(column)
    yield part


def _tabulars(columns: list[_Column]) -> Iterator[str]:
    """The tabulars of some columns. The room that is left goes to those that have to wrap."""
    spare = max(LINE - _least_width(columns), 0)
    lacking = [column.wanted - column.least for column in columns]
    share = min(1, spare / (sum(lacking) or 1))
    widths = [x.least + share * more for x, more in zip(columns, lacking, strict=True)]
    kinds = "".join(f"p{{{each:.2f}em}}" for each in widths)
    sides = [r"\raggedright " if column.is_text else r"\raggedleft " for column in columns]

    def line(cells: Sequence[str]) -> str:
        return row([side + cell for side, cell in zip(sides, cells, strict=True)])

    head = [line([latex.prose(column.heading) for column in columns])]
    body: list[str] = []
    lines = 0
    for entries in zip(*(column.entries for column in columns), strict=True):
        height = max(map(_height, entries, widths))
        if body and lines + height > _MOST_LINES:
            yield tabular(kinds, head, body)
            body, lines = [], 0
        body.append(line([x.written(entry) for x, entry in zip(columns, entries, strict=True)]))
        lines += height
    yield tabular(kinds, head, body)


@lru_cache(maxsize=4096)
def _height(entry: Entry, room: float) -> int:
    """The number of lines that an entry takes in a column of this width."""
    if not isinstance(entry, str) or not entry:
        return 1
    return len(textwrap.wrap(entry, max(1, round(len(entry) * room / width(entry))))) or 1
