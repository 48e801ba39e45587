"""The `ergowave` command: its `process` reads the `arguments`, which pick one of the `handlers`."""

from .arguments import parser
from .process import execute, main

__all__ = ["execute", "main", "parser"]
