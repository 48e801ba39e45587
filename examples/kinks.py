"""The kinks of phi4-ring.toml, beside the transfer operator.

python examples/kinks.py [STORE] [FIGURE]

Under white noise u crosses 0 infinitely often, so kinks are counted by what they do: with n of them
per unit length, the correlation of u(0) and u(x) falls like exp(-2nx).
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.linalg import eigh_tridiagonal

from ergowave import load_study, on_grid, open_paths, run, statistics

NEAR, FAR = 2, 6


def exact_correlation(x, length, temperature):
    """E u(0) u(x) under exp(-∫(u'²/2 + u⁴/4 - u²/2) dx / T), from a Schrödinger operator in u."""
    u, h = np.linspace(-3, 3, 2001, retstep=True)
    hop = temperature / (2 * h**2)
    diagonal = 2 * hop + (u**4 / 4 - u**2 / 2) / temperature
    levels, states = eigh_tridiagonal(diagonal, np.full(2000, -hop), False, "i", (0, 19))
    levels, overlaps = levels - levels[0], (states.T * u @ states) ** 2
    there, back = (np.exp(-np.outer(way, levels)) for way in (x, length - x))
    return (there @ overlaps * back).sum(axis=1) / np.exp(-length * levels).sum()


def correlation(u, x, length):
    """The mean of u(y) u(y + x) over y, for each seed and time."""
    waves = np.cos(np.sqrt(u.eigenvalue) * x)
    return (xr.dot(u**2, waves, dim="mode") / length).assign_coords(x=x).compute()


def kink_density(values):
    return np.log(values[..., NEAR] / values[..., FAR]) / (2 * (FAR - NEAR))


def main(store="phi4-ring.zarr", figure="kinks.pdf", study=None):
    study = study or load_study(Path(__file__).with_name("phi4-ring.toml"))
    run(study, store, analysis=False)
    (length,), burn_in = study.equation.domain, study.time.burn_in
    u, x = open_paths(store).u.isel(tau=-1), xr.DataArray(np.arange(0, 17.0), dims="x")
    products = correlation(u, x, length)
    measured = statistics.expectation(products, burn_in).compute()
    exact = exact_correlation(x.values, length, study.parameters["temperature"])

    # The error of a function of two means is that of its linear part.
    relative = products / measured.value
    linear = (relative.sel(x=NEAR) - relative.sel(x=FAR)) / (2 * (FAR - NEAR))
    errors = statistics.expectation(linear, burn_in).se.values
    print(f"Kinks per unit length, by the transfer operator: {kink_density(exact):.4f}")
    for modes, error in zip(u.modes.values, errors, strict=True):
        density = kink_density(measured.value.sel(modes=modes).values)
        print(f"With N = {modes}: {density:.4f} ± {error:.4f}")

    u, measured = u.isel(modes=-1), measured.isel(modes=-1)
    _, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    history = on_grid(u.isel(seed=0).sel(snapshot=slice(600)))
    history.plot(ax=left, x="x", y="snapshot", rasterized=True, cbar_kwargs={"label": "u"})
    left.set(title="one path", ylabel="time t")
    right.plot(x, exact, color="grey", label="transfer operator")
    right.errorbar(x, measured.value, 2 * measured.se, fmt="o", markersize=3, label="measured")
    right.set(xlabel="x", ylabel="E u(0) u(x)")
    right.legend()
    plt.savefig(figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
