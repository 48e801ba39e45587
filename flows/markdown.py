"""Markdown for the Prefect UI, in which a user's text stays text."""

import base64
import re
from collections.abc import Iterable

from ergowave.pipeline.display.table import Entry, Table
from ergowave.pipeline.study.text import readable

_SIGNS = re.compile(r"[][\\`*_<>&!#|~@]|:(?=/)|(?<=www)\.")
_UNBROKEN = "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}"
_WIDE = 5  # in a table of more columns, errors take their short form
_MOST_ROWS = 60  # the rest of a longer table is left to the report


def inert(text: str) -> str:
    """Put a text on one line, and escape all that the UI would render."""
    line = " ".join(readable(text).split()).replace(" ± ", _UNBROKEN)
    return _SIGNS.sub(lambda sign: f"&#{ord(sign[0])};", line)


def section(title: str, *blocks: str) -> str:
    """A heading and what follows it, or nothing if nothing does."""
    return joined(f"### {title}", *blocks) if any(blocks) else ""


def joined(*blocks: str) -> str:
    return "\n\n".join(filter(None, blocks))


def bullets(texts: Iterable[str]) -> str:
    return "\n".join(f"- {inert(text)}" for text in texts)


def picture(svg: bytes, caption: str) -> str:
    """A figure under its caption. An image artifact would print its whole data: URL."""
    address = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return joined(inert(caption), f"![{inert(caption)}]({address})")


def tabulated(table: Table) -> str:
    """A table under its title."""
    is_wide, title = len(table.columns) > _WIDE, table.title

    def shown(entry: Entry) -> str:
        return inert(entry.concise() if is_wide and not isinstance(entry, str) else str(entry))

    if is_wide:
        title = title.replace("± one standard error", "standard errors in brackets")
    rows = [map(inert, table.columns), ["---"] * len(table.columns)]
    rows += [map(shown, row) for row in table.rows[:_MOST_ROWS]]
    more = len(table.rows) - _MOST_ROWS
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return joined(inert(title), lines, f"And {more} more rows." if more > 0 else "")
