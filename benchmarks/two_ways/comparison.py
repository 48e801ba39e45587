"""Lists the differences between two answers."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

RELATIVE = 1e-6
"""The share by which two numbers may differ. Paths agree to `OF_THE_SIZE`, and an error bar or an
order divides by differences between them that may be a hundred times smaller than they are."""

OF_THE_SIZE = 1e-8
"""A small number is a difference of large ones, and may be off by this share of their size. It is
the manual's figure for two routes to one path: the solve's error, summed over all the steps."""

ROOT_OF_ROUNDING = 1e-7
"""The lower bound on a distance is the root of a difference of squares. Near 0 it is off by the
root of their rounding, which is this share of the state's size for a few dozen terms."""

_PURE_NUMBER = re.compile(
    "order|exponent|rate|growth|skewness|kurtosis|_time|sample_size|degrees|step_bias"
)


@dataclass(frozen=True)
class Difference:
    """Its kind is "numbers", "missing", "variable", "words", "refusal" or that of a remark."""

    kind: str
    name: str
    detail: str

    def __str__(self):
        return f"{self.kind} {self.name}: {self.detail}"


def differences(first, second):
    if first.refusal or second.refusal:
        if _is_same_refusal(first.refusal, second.refusal):
            return []
        sides = (repr(side.refusal) if side.refusal else "accepted" for side in (first, second))
        return [Difference("refusal", "", " against ".join(sides))]
    found = []
    for name in first.arrays | second.arrays:
        if name in first.arrays and name in second.arrays:
            found += _of_arrays(name, first.arrays[name], second.arrays[name], first)
        else:
            found.append(Difference("variable", name, _only(name in first.arrays)))
    for remark in sorted(first.remarks ^ second.remarks):
        kind, code, about = remark
        found.append(Difference(kind, code, f"{about} {_only(remark in first.remarks)}".strip()))
    return found


def _only(is_first):
    return f"only in the {'first' if is_first else 'second'} way"


def _is_same_refusal(first, second):
    """One may hold the other, as an error holds the reason for a gap in a curve."""
    return bool(first and second) and (first in second or second in first)


def _size(name, array, answer):
    """Return the size of the numbers from which those of a variable were worked out."""
    if _PURE_NUMBER.search(name):
        size = 1.0
    elif "observable" in array.dims and "observable" in answer.sizes:
        size = answer.sizes["observable"] ** (2 if "variance" in name else 1)
    else:
        size = answer.sizes.get("state", 0.0) ** (2 if "square" in name else 1)
    value = answer.arrays.get(re.sub(r"_se$", "", re.sub(r"\bse$", "value", name)))
    if name.endswith("se") and value is not None:  # an error is a spread of its value
        size = size + abs(value).fillna(0)
    size = xr.DataArray(size).reindex_like(array, fill_value=0)
    return size.variable.set_dims(dict(array.sizes)).values


def _of_arrays(name, first, second, answer):
    if first.equals(second):
        return []
    if set(first.dims) != set(second.dims):
        return [Difference("variable", name, f"along {first.dims} against {second.dims}")]
    first, second = xr.align(first, second.transpose(*first.dims), join="outer")
    a, b = first.values, second.values
    if a.dtype.kind in "OSUTb" or b.dtype.kind in "OSUTb":
        wrong = {"words": a != b}
    else:
        share = ROOT_OF_ROUNDING if "lower" in name else OF_THE_SIZE
        allowed = RELATIVE * np.minimum(abs(a), abs(b)) + share * _size(name, first, answer)
        is_close = (a == b) | (abs(a - b) <= allowed)
        wrong = {"missing": np.isnan(a) != np.isnan(b)}
        wrong["numbers"] = ~(is_close | np.isnan(a) | np.isnan(b))
    return [_first_of(kind, name, first, b, at) for kind, at in wrong.items() if np.any(at)]


def _first_of(kind, name, first, second, wrong):
    index = np.unravel_index(np.argmax(wrong), first.shape)
    place = ", ".join(f"{d}={first[d].values[i]}" for d, i in zip(first.dims, index, strict=True))
    values = " against ".join(repr(np.asarray(x[index]).item()) for x in (first.values, second))
    return Difference(kind, name, f"{values} at [{place}], {np.sum(wrong)} of {first.size}")
