"""Sizes and durations, as people read them."""

import contextlib
import math
import re

_SPAN = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) *([a-z]+) *")
_NAMES = {0.001: "ms", 1: "s sec second seconds", 60: "m min minute minutes"}
_NAMES |= {3600: "h hr hour hours", 86400: "d day days"}
_UNITS = {name: seconds for seconds, names in _NAMES.items() for name in names.split()}


def size(count: float) -> str:
    power = min(int(math.log10(max(count, 1)) // 3), 6)
    return f"{count / 1000**power:.3g} {['B', 'kB', 'MB', 'GB', 'TB', 'PB', 'EB'][power]}"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def seconds_in(span: float | str) -> float:
    """Read a duration such as 90, "500ms", "20 min" or "1h30m". Raises ValueError."""
    plain = str(span).strip().lower()
    with contextlib.suppress(ValueError):
        if (seconds := float(plain)) >= 0:
            return seconds
    parts = _SPAN.findall(plain)
    if not parts or _SPAN.sub("", plain) or any(unit not in _UNITS for _, unit in parts):
        raise ValueError(f"{span!r} is not a time; write 90, 500ms, 20m, 8h or 1h30m")
    return sum(float(number) * _UNITS[unit] for number, unit in parts)
