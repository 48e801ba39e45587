"""TOML files as people really save and type them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from ergowave.solver.basics.errors import InputError

MAX_BYTES = 1 << 20
"""A larger file is no study, and is refused before it is parsed."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SPACES = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ") | dict.fromkeys("\ufeff\u200b\x1a", "")
)
_NOT_UTF8 = re.compile("[\ud800-\udfff]")  # as which Python hands such bytes on
_QUOTES = str.maketrans("“”„‘’", '"""\'\'')
_STRING = r""""(?:[^"\\]|\\.)*+"|'[^']*+'"""
_LINE = re.compile(rf"""(\s*+(?:[\w.-]++|{_STRING})\s*+=)?((?:{_STRING}|[^#"'])*+)(#.*)?""")
_ITEM = re.compile(rf"""(?:{_STRING}|[^][{{}},="'])++(?!=)""")


def readable(name: str) -> str:
    """A file's name as text. Bytes that are not UTF-8 are read as Windows' Latin-1."""
    return _NOT_UTF8.sub(lambda x: bytes([ord(x[0]) & 0xFF]).decode("cp1252", "replace"), name)


def name_from(given: Any) -> str:
    """A study's name, on one line and short enough for a title."""
    return " ".join(readable(str(given)).split())[:100]


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of 1 MiB")
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:64]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        # Code pages agree on ASCII. Outside comments, a wrong guess ends as an unknown symbol.
        return raw.decode("cp1252", errors="replace")


def parse_toml(text: str) -> dict[str, Any]:
    """Read TOML in which a formula or a fraction may also lack its quotes."""
    if len(text) > MAX_BYTES:
        raise InputError("the text is larger than the limit of 1 MiB")
    text = re.sub("\r+\n|\r", "\n", text).translate(_SPACES)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads("\n".join(map(_quoted, text.translate(_QUOTES).split("\n"))))
    except RecursionError:
        raise InputError("brackets nest too deeply") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = f": {text.splitlines()[int(place[1]) - 1].strip()[:80]!r}" if place else ""
        cause = str(error).replace("Cannot overwrite a value", "a key is repeated")[:200]
        raise InputError(f"not valid TOML: {cause}{line}") from None


def _quoted(line: str) -> str:
    match = _LINE.fullmatch(line)
    if not match or len(line) > 10_000:
        return line
    key, value = match[1] or "", match[2].strip()
    if key and not value.startswith("[") and not (value.startswith("{") and "=" in value):
        return key + _as_value(value)
    if key or not value.startswith("["):  # a list, or a later line of one
        return key + _ITEM.sub(lambda item: _as_value(item[0].strip()), value)
    return line


def _as_value(text: str) -> str:
    if not text or re.search("['\"]", text):
        return text
    try:
        tomllib.loads(f"key = {text}")
    except ValueError:
        return f"'{text}'"
    return text
