"""Results go to standard output; progress and warnings go to standard error."""

import json
import math
import sys
from typing import Any

from rich.text import Text

from ergowave.pipeline.display.progress_bar import WithBar, print_table
from ergowave.pipeline.display.table import Table
from ergowave.solver.basics.errors import InputError


class Terminal(WithBar):
    """Prints notes, warnings and progress. In a log file, a line now and then replaces the bar."""

    def note(self, text: str) -> None:
        self.console.print(Text(text, style="dim"))

    def warn_once(self, text: str) -> None:
        self.console.print(Text.assemble(("warning: ", "yellow"), text))

    def fail(self, error: Exception) -> int:
        """Print an error, and return the exit status that it calls for."""
        self.close()
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1

    def interim(self, table: Table) -> None:
        print_table(table, self.console)


def print_json(document: Any) -> None:
    """Print a document as JSON, with null for NaN and infinity, which JSON lacks."""

    def clean(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: clean(item) for key, item in value.items()}
        if isinstance(value, list):
            return [clean(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(clean(document), indent=2))
