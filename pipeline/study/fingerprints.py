"""How a store knows a Python function that is no formula: by its values.

A fingerprint holds two sums for each band of arguments: of the values with uneven weights, and of
their sizes. They are compared within rounding, so that another machine finds the same.
"""

import hashlib
import re

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.basics.errors import InputError
from ergowave.solver.formulas.function import Function, StoredFunction
from ergowave.solver.formulas.probes import probe_states, scattered
from ergowave.solver.inputs.own_steps import probed_step
from ergowave.solver.inputs.sources import SCHEME, Setting, kind_of

_BANDS = 32


def is_of_format_1(stored: StoredFunction) -> bool:
    """That release could compute with another function than the one that it fingerprinted."""
    return bool(re.fullmatch("[0-9a-f]{16}", stored.fingerprint))


def fingerprint(key: str, function: Function, setting: Setting, modes: int) -> StoredFunction:
    """An observable or a scheme is tried on states of so many `modes`."""
    sums = _sums(key, function, setting, modes)
    return StoredFunction(function.label, " ".join(f"{x:.12g}" for x in sums.ravel()))


def matches(
    stored: StoredFunction, key: str, function: Function, setting: Setting, modes: int
) -> bool:
    if isinstance(function.body, StoredFunction):
        return function.body == stored
    if not callable(function.body) and (is_of_format_1(stored) or kind_of(key) == "observable"):
        return False
    try:
        if is_of_format_1(stored):
            return _digest_of_format_1(key, function, modes) == stored.fingerprint
        new = _sums(key, function, setting, modes)
    except InputError:
        return False
    old = np.array(stored.fingerprint.split(), dtype=float).reshape(-1, 2)
    known = ~np.isnan(old[:, 1])  # a spectrum that was a short list may have grown
    floor = 1e-13 * np.median(old[known, 1]) if known.any() else 0.0
    return bool((np.abs(new - old) <= 1e-9 * old[:, 1:] + floor)[known].all())


@np.errstate(all="ignore")
def _sums(key: str, function: Function, setting: Setting, modes: int) -> Floats:
    if kind_of(key) == "observable":
        assert callable(function.body)
        bands = [np.array([function.body(*state)]) for state in probe_states(modes)]
    elif key == SCHEME:
        assert callable(function.body)
        bands = list(probed_step(function.body, modes))
    elif kind_of(key) == "spectrum":
        bands = _octaves(function, *setting.probes(function))
    else:
        bands = np.array_split(function(*setting.probes(function)), _BANDS)
    sums = np.full((len(bands), 2), np.nan)
    for row, band in zip(sums, bands, strict=True):
        if len(band) or kind_of(key) != "spectrum":
            values = np.where(np.abs(band) < 1e300, band, 0)
            row[:] = values @ (1 + scattered(len(band)).ravel()), np.abs(values).sum()
    return sums


def _octaves(spectrum: Function, k: Floats, eigenvalues: Floats) -> list[Floats]:
    """Each is evaluated as a run would, from k = 1 on. It is empty where the function raises."""
    bands = []
    for stop in (1 << power for power in range(len(k).bit_length())):
        try:
            bands.append(spectrum(k[:stop], eigenvalues[:stop], strict=True)[stop // 2 :])
        except InputError:
            bands.append(np.zeros(0))
    return bands


@np.errstate(all="ignore")
def _digest_of_format_1(key: str, function: Function, modes: int) -> str:
    assert callable(function.body)
    if kind_of(key) == "observable":
        states = np.sin(np.arange(1.0, 1 + 8 * modes)).reshape(4, 2, modes)
        values = np.array([function.body(u, v) for u, v in states])
    else:
        spread = np.sin(np.arange(1.0, 1 + 200 * len(function.variables))).reshape(-1, 200)
        points = spread * np.geomspace(0.1, 20, 200)
        values = function(*(points if kind_of(key) == "term" else np.abs(points)))
    return hashlib.sha256(" ".join(f"{value:.8e}" for value in values).encode()).hexdigest()[:16]
