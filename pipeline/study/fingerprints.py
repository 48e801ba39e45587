"""How a store knows a Python function that is no formula: by its values.

A fingerprint holds two sums for each band of arguments: of the values with uneven weights, and of
their sizes. They are compared within rounding, so that another machine finds the same.

In format 2 it is the sums over fixed probes. In format 3 it is "3|", those sums, and then
"|trial: sums" for each trial of the study, so that it says itself what it covers.
"""

import hashlib
import re

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.basics.errors import InputError
from ergowave.solver.formulas.function import Function, StoredFunction
from ergowave.solver.formulas.probes import OVERFLOWED, probe_states, scattered
from ergowave.solver.inputs.coverage import Trial, Usage, trials_of, values_in
from ergowave.solver.inputs.own_steps import probed_step
from ergowave.solver.inputs.sources import SCHEME, Setting, kind_of

from .released_binding import as_released

_BANDS = 32
"""Fixed probes span many scales, so each scale is summed apart."""

_MARK = "3|"

_PROBES_TOLERANCE, _TRIALS_TOLERANCE = 1e-9, 1e-10
"""The share of a band's size by which sums may differ. A trial's band has more values in it."""

_FLOOR = 1e-13
"""A band may also differ by this share of a typical one, since its values may be all rounding."""


def is_of_format_1(stored: StoredFunction) -> bool:
    """Whether release 0.1.0 made it, which could run another function than it fingerprinted."""
    return bool(re.fullmatch("[0-9a-f]{16}", stored.fingerprint))


def is_before_format_3(stored: StoredFunction) -> bool:
    """Whether it covers only the fixed probes, with arguments passed as up to release 0.2.0."""
    return not stored.fingerprint.startswith(_MARK)


def fingerprint(
    key: str, function: Function, setting: Setting, modes: int, usage: Usage
) -> StoredFunction:
    """The fixed probes of an observable or a scheme are states of so many `modes`."""
    parts = [_written(_sums(key, function, setting, modes))]
    for trial in trials_of(key, function, usage):
        bands = values_in(trial, key, function, setting.domain)
        parts.append(f"{trial}: {_written(_of_bands(bands))}")
    return StoredFunction(function.label, _MARK + "|".join(parts))


def on_fixed_probes(stored: StoredFunction) -> StoredFunction:
    """The fingerprint without the study's trials."""
    if is_before_format_3(stored):
        return stored
    probed, _, _ = stored.fingerprint.removeprefix(_MARK).partition("|")
    return StoredFunction(stored.python, _MARK + probed)


def matches(
    stored: StoredFunction, key: str, function: Function, setting: Setting, modes: int
) -> bool:
    """Whether the function has the stored values on all that the fingerprint covers."""
    if isinstance(function.body, StoredFunction):
        return function.body == stored
    if not callable(function.body) and (is_of_format_1(stored) or kind_of(key) == "observable"):
        return False
    if is_before_format_3(stored):
        function = as_released(key, function, setting)
    probed, *trials = stored.fingerprint.removeprefix(_MARK).split("|")
    try:
        if is_of_format_1(stored):
            return _digest_of_format_1(key, function, modes) == stored.fingerprint
        if not _are_close(probed, _sums(key, function, setting, modes), _PROBES_TOLERANCE):
            return False
    except InputError:
        return False
    for name, sums in (part.split(":") for part in trials):
        bands = values_in(Trial.named(name), key, function, setting.domain)
        if not _are_close(sums, _of_bands(bands), _TRIALS_TOLERANCE):
            return False
    return True


def _written(sums: Floats) -> str:
    return " ".join(f"{x:.12g}" for x in sums.ravel())


def _are_close(written: str, new: Floats, tolerance: float) -> bool:
    old = np.array(written.split(), dtype=float).reshape(-1, 2)
    known = ~np.isnan(old[:, 1])  # a spectrum that was a short list may have grown
    floor = _FLOOR * np.median(old[known, 1]) if known.any() else 0.0
    return bool((np.abs(new - old) <= tolerance * old[:, 1:] + floor)[known].all())


@np.errstate(all="ignore")
def _of_bands(bands: list[Floats]) -> Floats:
    """The two sums of each band. A value that is not finite, or would overflow them, is 0."""
    sums = np.zeros((len(bands), 2))
    for row, band in zip(sums, map(np.ravel, bands), strict=True):
        values = np.where(np.abs(band) < OVERFLOWED, band, 0)
        row[:] = values @ (1 + scattered(len(band)).ravel()), np.abs(values).sum()
    return sums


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
        bands = np.array_split(np.ravel(function(*setting.probes(function))), _BANDS)
    sums = _of_bands(bands)
    if kind_of(key) == "spectrum":
        sums[[not len(band) for band in bands]] = np.nan
    return sums


def _octaves(spectrum: Function, k: Floats, eigenvalues: Floats) -> list[Floats]:
    """The spectrum in octaves of k, each evaluated from k = 1 on. One that raises is empty."""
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
