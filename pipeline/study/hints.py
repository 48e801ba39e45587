"""The line to write, for keys and lists as they are typed in other languages."""

import json
import re
from typing import Any

from ergowave.solver.basics.errors import InputError
from ergowave.solver.formulas.parsing import parse

_OTHER_NAMES = {
    "modes": "n n_modes num_modes nmodes",
    "tau": "dt h step time_step timestep delta_t τ",
    "seeds": "m seed samples paths realizations realisations n_seeds",
    "end": "t t_end tend t_max tmax t_final final_time",
    "damping": "f friction",
    "reaction": "g",
    "eta": "η",
    "forcing": "force source",
    "speed": "c wave_speed",
    "viscosity": "nu ν strong_damping",
    "boundary": "bc boundaries boundary_condition boundary_conditions",
    "domain": "l length lengths mesh",
    "amplitude": "sigma σ",
    "spectrum": "q q_k",
    "covariance": "kernel correlation correlation_length",
    "correlation_time": "theta θ tau_c colour color",
    "scheme": "method integrator",
    "u": "u0 u_0",
    "v": "v0 v_0",
}
OTHER_KEYS = {other: key for key, others in _OTHER_NAMES.items() for other in others.split()}

_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e-?\d+)?")


def line(key: str, value: Any) -> str:
    """The line of TOML that gives the key this value."""

    def written(item: Any) -> str:
        if isinstance(item, list | tuple):
            return f"[{', '.join(map(written, item[:12]))}]"
        if isinstance(item, int | float) or _NUMBER.fullmatch(str(item)):
            return str(item).lower()
        return json.dumps(item[:80], ensure_ascii=False) if isinstance(item, str) else "..."

    return f"{key} = {written(value)}"


def with_commas(key: str, value: Any) -> Any:
    """Return the value, or raise InputError if it is a list without its brackets or commas."""
    listed = value if isinstance(value, list) else [value]
    # Outside a list, a space is a product, as in 2 pi.
    gaps = r"\s*[,;]\s*|\s+(?![-+π])" if listed is value else r"\s*[,;]\s*|(?<=\d)\s+(?=\d)"
    pieces = [_pieces(item, gaps) for item in listed[:1000]]
    if all(len(found) == 1 for found in pieces):
        return value
    wanted = line(key, [piece for found in pieces for piece in found])
    raise InputError(f"a list has square brackets and commas; write {wanted}")


def _pieces(item: Any, gaps: str) -> list[Any]:
    if not isinstance(item, str) or len(item) > 1000:
        return [item]
    pieces = re.split(gaps, item.strip().strip("{}"))
    is_one_number = re.fullmatch(r"0,\d+|\d{1,3}([ ,]\d00)([ ,]000)*", item.strip())
    try:
        for piece in pieces:
            parse(piece, ())
    except InputError:
        return [item]
    return [item] if is_one_number else pieces
