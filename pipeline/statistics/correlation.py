"""The autocovariance of a stationary series, and its Fourier transform."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.basics.errors import InputError, blame
from ergowave.solver.readers import values
from ergowave.solver.readers.times import Time

from ..estimators.sample import jackknife
from ..estimators.scope import LEAST_SAMPLES_PER_PERIOD, Scope
from ..estimators.tally import Samples, Tally
from .alignment import after, series, time_of
from .blocks import first_caution, reduced
from .known import Known, point_by_point, warn

_FIELDS = ("value", "se", "aliased", "blurred")
_GROUPS = 32  # of seeds; each has a sum for every lag
_PIECE, _LAGS = 4096, 1024  # entries: in a block of time, and in the longest lag by default
SHORTEST = 8  # entries
_FOLDED = 0.1
"""A spectrum that still has this share of its peak at the last frequency has been folded back."""
_VISIBLE = 0.02
"""A blur below this share of the spectrum's peak would not be seen in a figure."""


def autocorrelation(
    data: xr.DataArray, burn_in: Time = 0, *, max_lag: Time | None = None, normalized: bool = False
) -> xr.Dataset:
    """The covariance of a quantity with itself a time later: C(t) = Cov(x(s), x(s + t)).

    Args:
        data: Any quantity with the dimensions `seed`, and `time` or `snapshot`.
        burn_in: The time to leave out at the start of each path.
        max_lag: The largest t.
        normalized: Whether to divide by C(0).

    Returns:
        `value`, `se` and a `caution`, against `lag`.

    Examples:
        >>> paths = ergowave.open_paths("results.zarr").isel(modes=-1)
        >>> energy = paths.value.sel(observable="energy").isel(tau=-1)
        >>> found = ergowave.statistics.autocorrelation(energy, burn_in=12, normalized=True)
        >>> round(float(found.value.sel(lag=0)), 6)
        1.0
    """
    data, whole = _evenly_spaced(data, burn_in)
    lags = _entries("max_lag", max_lag, whole, min(whole.horizon // whole.blocks // 2, _LAGS))
    lags = min(lags, whole.horizon - 1)
    along = "lag", np.linspace(0, lags * whole.interval, lags + 1)

    def at_a_point(data: xr.DataArray) -> xr.Dataset:
        scope = _scope(data)
        piece = max(lags, min(scope.horizon // scope.blocks, _PIECE))
        tally, finish = partial(_lagged, scope, piece, lags), partial(_covariance, normalized)
        return _by_pieces(data, piece, lags, tally, finish, along)

    return point_by_point(at_a_point, [data])


def power_spectrum(
    data: xr.DataArray, burn_in: Time = 0, *, segment: Time | None = None
) -> xr.Dataset:
    """S(ω) = ∫ C(t) exp(-iωt) dt, by Welch's method.

    Segments overlap by half, under a Hann window. What they blur is estimated from segments of
    half their length, and counts in `se`. Waves that are too fast for the records fold back into
    the spectrum.

    Args:
        data: Any quantity with the dimensions `seed`, and `time` or `snapshot`.
        burn_in: The time to leave out at the start of each path.
        segment: The length of a segment, in time.

    Returns:
        `value`, `se` and a `caution`, against the angular `frequency` ω ≥ 0.

    Examples:
        >>> paths = ergowave.open_paths("results.zarr").isel(modes=-1)
        >>> energy = paths.value.sel(observable="energy").isel(tau=-1)
        >>> ergowave.statistics.power_spectrum(energy, burn_in=12).value.dims
        ('frequency',)
    """
    data, whole = _evenly_spaced(data, burn_in)
    longest = whole.horizon // max(whole.blocks // 2, 1)
    hop = max(_entries("segment", segment, whole, min(longest, _PIECE)) // 4, 2) * 2
    along = "frequency", np.linspace(0, np.pi / whole.interval, hop + 1)

    def at_a_point(data: xr.DataArray) -> xr.Dataset:
        scope = _scope(data)
        piece = hop * max(min(scope.horizon // scope.blocks, _PIECE) // hop, 1)
        tally = partial(_periodograms, scope, piece, hop)
        return _by_pieces(data, piece, hop, tally, _density, along)

    return point_by_point(at_a_point, [data])


def _scope(data: xr.DataArray) -> Scope:
    scope = Known(data).scope(data)
    return replace(scope, seeds=min(scope.seeds, _GROUPS))


def _is_aliased(known: Known, data: xr.DataArray) -> bool:
    return known.scope(data).interval > known.wave_period / LEAST_SAMPLES_PER_PERIOD


def _evenly_spaced(data: xr.DataArray, burn_in: Time) -> tuple[xr.DataArray, Scope]:
    """The data after the burn-in, and the scope of all their points. Cautions are logged."""
    data = after(series(data), burn_in)
    known, scope, times = Known(data), _scope(data), data[time_of(data)]
    if times.size < SHORTEST or not np.allclose(np.diff(times), scope.interval, 1e-6, 0):
        raise InputError(f"the data need {SHORTEST} or more evenly spaced times after the burn-in")
    known.announce(data)
    if _is_aliased(known, data) and not known.lacks_equilibrium:
        key = "record_every" if times.name == "time" else "snapshot_every"
        warn(
            f"Samples {scope.interval:g} apart are too sparse to show the slowest wave, whose "
            f"period is {known.wave_period:.3g}. Run with a smaller {key}."
        )
    return data, scope


def _entries(name: str, given: Time | None, scope: Scope, default: int) -> int:
    with blame(name):
        count = default if given is None else round(values.duration(given) / scope.interval)
    if count > scope.horizon:
        raise InputError(f"{name} is longer than the data after the burn-in, {scope.length:g}")
    return count


def _by_pieces(
    data: xr.DataArray,
    piece: int,
    beyond: int,
    tally: Callable[..., Tally],
    finish: Callable[[Samples], dict[str, Floats]],
    along: tuple[str, Floats],
) -> xr.Dataset:
    """Reduce one point's data in blocks of a `piece` of time and so many entries `beyond` it."""
    import dask.array

    time = time_of(data)
    cuts = [slice(first, first + piece + beyond) for first in range(0, data.sizes[time], piece)]
    # Measured from one of their own values, sums of products lose no digits to a large mean.
    centred = data.data - data.data[:1, :1].map_blocks(np.copy)
    pieces = dask.array.concatenate([centred[:, cut].rechunk({1: -1}) for cut in cuts], axis=1)
    entries = np.concatenate([np.arange(data.sizes[time])[cut] for cut in cuts])
    coordinates = {name: c for name, c in data.coords.items() if time not in c.dims}
    overlapping = xr.DataArray(pieces, coordinates, data.dims)
    items = 4 * _GROUPS * len(along[1])
    result = reduced(
        [overlapping], tally, finish, _FIELDS, along=along, items=items, entries=entries
    )
    return _judged(result, data).transpose(*result.value.dims[1:], along[0])


def _judged(found: xr.Dataset, data: xr.DataArray) -> xr.Dataset:
    known = Known(data)
    foreseen, has_no_law = known.foreseen(data), known.has_no_law
    without_bar = {
        "not-finite": ~np.isfinite(found.value),
        "no-measure": has_no_law,
        "no-noise": known.lacks_noise,
        "heavy-tail": known.origins[0].is_heavy,
    }
    doubts = {
        "aliased": (found.aliased > 0) | _is_aliased(known, data),
        "short-segment": found.blurred > 0,
    }
    return xr.Dataset(
        {
            "value": found.value.where(~has_no_law),
            "se": found.se.where(first_caution(without_bar) == ""),
            "caution": first_caution(without_bar | doubts | foreseen),
        }
    )


def _add(tally: Tally, name: str, ranks: Integers, first: int, sums: Floats, count: int) -> None:
    """Add (seed, ...) sums from the piece of time that begins at the entry `first`."""
    scope = tally.scope
    totals, counts = tally.slot(name, scope.blocks, sums.shape[1:])
    block = min(round(first * scope.blocks / scope.horizon), scope.blocks - 1)
    np.add.at(totals[:, block], ranks % scope.groups, sums)
    np.add.at(counts[:, block], ranks % scope.groups, count)


def _lagged(
    scope: Scope, piece: int, lags: int, ranks: Integers, entries: Integers, x: Floats
) -> Tally:
    """Tally x y, x, y and 1 by lag, over the pairs (x, y) that begin in this piece."""
    size, tally = piece + lags, Tally(scope)
    early, late = (
        [np.fft.rfft(z[:, :stop], size, axis=1) for z in (x, np.ones_like(x))]
        for stop in (piece, None)
    )
    products = [early[i].conj() * late[j] for i, j in ((0, 0), (0, 1), (1, 0), (1, 1))]
    sums = np.stack([np.fft.irfft(product, size, axis=1)[:, : lags + 1] for product in products], 1)
    _add(tally, "sums", ranks, int(entries[0]), sums, 1)
    return tally


def _covariance(normalized: bool, samples: Samples) -> dict[str, Any]:
    products, early, late, count = samples["sums"].replicas().swapaxes(0, 1)
    # Measured from its own mean, a sample lacks the variance of that mean.
    lacking = np.nan_to_num(jackknife((early / count)[:, 0])[1]) ** 2
    replicas = products / count - early * late / count**2 + lacking
    value, error = jackknife(replicas / replicas[:, :1] if normalized else replicas)
    return {"value": value, "se": error, "aliased": False, "blurred": False}


def _window(length: int) -> Floats:
    """Hann's window, with a mean square of 1 / length."""
    window = np.sin(np.pi * np.arange(length) / length) ** 2
    return np.asarray(window / np.linalg.norm(window))


def _periodograms(
    scope: Scope, piece: int, hop: int, ranks: Integers, entries: Integers, x: Floats
) -> Tally:
    """Tally the transform's square and real part, over the segments that begin in this piece."""
    tally = Tally(scope)
    for name, length in (("whole", 2 * hop), ("half", hop)):
        starts = np.arange(0, min(piece, x.shape[1] - length + 1), length // 2)
        segments = np.moveaxis(x[:, starts[:, None] + np.arange(length)], 2, -1)
        transform = np.moveaxis(np.fft.rfft(segments * _window(length)), -1, 2)
        sums = np.stack([(np.abs(transform) ** 2).sum(axis=1), transform.real.sum(axis=1)], axis=1)
        _add(tally, name, ranks, int(entries[0]), sums, len(starts))
    return tally


def _density(samples: Samples) -> dict[str, Any]:
    spectra = []
    for sample in (samples["whole"], samples["half"]):
        squares, real = sample.replicas().swapaxes(0, 1)
        # The window's own transform is what a mean of 1 adds.
        unit = np.fft.rfft(_window(2 * squares.shape[1] - 2)).real
        unit = unit.reshape(-1, *[1] * (squares.ndim - 2))
        mean = real[:, :1] / unit[0]
        lacking = np.nan_to_num(jackknife(mean)[1]) ** 2
        centred = squares - 2 * mean * unit * real + (mean**2 + lacking) * unit**2
        spectra.append(jackknife(sample.scope.interval * centred))
    (value, error), (blurred, _) = spectra
    # The blur falls like the square of the length, so a third of the last change is left.
    blur = np.repeat(np.abs(blurred - value[::2]) / 3, 2, axis=0)
    blur = np.maximum(blur[1:], blur[:-1])
    peak = value.max(axis=0)
    return {
        "value": value,
        "se": np.hypot(error, blur),
        "aliased": value[-1] > _FOLDED * peak,
        "blurred": (blur > np.fmax(error, _VISIBLE * peak)).any(axis=0),
    }
