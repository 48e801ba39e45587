"""How a run reports while it works."""

import logging

from .table import Table

_log = logging.getLogger("ergowave")


class Listener:
    """Passes messages to the "ergowave" logger. The command line and the flows show more."""

    def note(self, text: str) -> None:
        _log.info(text)

    def warn(self, text: str) -> None:
        _log.warning(text)

    def interim(self, table: Table) -> None:
        """Show the estimates from the paths so far, during a long run."""

    def progress(self, done: float, total: float) -> None:
        """Show how much of the work is done. Both numbers are predicted seconds of one core.

        It is called about twice a second, whether or not they have changed.
        """
