"""How a study shows itself to `help` and `repr`."""

from inspect import Parameter, Signature
from typing import Any

from ergowave.solver.formulas.function import name_of

from .sections import Section

_SHOWN_VALUES = 8
"""A longer list would not fit on a line, and is cut off."""


class PlainHelp(type(Section)):  # type: ignore[misc]
    """A metaclass that makes `help(Study)` show what is public, and not what pydantic adds."""

    def __dir__(cls) -> list[str]:
        return ["replace"]

    @property
    def __signature__(cls) -> Signature:
        defaults = {"name": "study", "sweep": None, "time": None, "contraction": None}
        return Signature(
            [
                Parameter(name, Parameter.KEYWORD_ONLY, default=defaults.get(name, {}))
                for name in cls.model_fields
            ]
        )

    @__signature__.setter
    def __signature__(cls, pydantics: object) -> None:
        pass


def shortened(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {shortened(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        shown = [
            *map(shortened, value[:_SHOWN_VALUES]),
            *(["..."] if value[_SHOWN_VALUES:] else []),
        ]
        return f"[{', '.join(shown)}]"
    return name_of(value) if callable(value) else repr(value)
