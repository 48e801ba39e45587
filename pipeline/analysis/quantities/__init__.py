"""The quantities of a sweep. Each file here declares some, and registers what measures them."""

import pkgutil
from importlib import import_module

from ..registry import QUANTITIES

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

__all__ = ["QUANTITIES"]
