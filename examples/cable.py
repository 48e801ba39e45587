"""The spectrum of the sway of cable.toml, in Hz, beside the linear theory.

python examples/cable.py [STORE] [FIGURE]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from ergowave import load_study, open_paths, run, statistics

PLACE, GUST_LENGTH = 30, 20  # m, as the study's formulas have them
HIGHEST = 2.8  # Hz; nearer to half the records' rate, faster waves fold back


def linear_theory(study, hertz):
    """The one-sided spectrum in m²/Hz, with the drag replaced by its slope at rest."""
    equation, noise, (length,) = study.equation, study.noise, study.equation.domain
    x, spacing = np.linspace(0, length, 1001, retstep=True)
    k, omega = np.arange(1, 17) * np.pi / length, 2 * np.pi * hertz[:, None]
    modes = np.sqrt(2 / length) * np.sin(np.outer(x, k))
    forces = spacing**2 * modes.T @ np.exp(-np.abs(x[:, None] - x) / GUST_LENGTH) @ modes
    friction = 2 * study.parameters["drag"] * study.parameters["wind"]
    stiffness = study.parameters["tension"] * k**2 - equation.mass * omega**2
    responses = np.sqrt(2 / length) * np.sin(k * PLACE) / (stiffness + 1j * friction * omega)
    in_space = np.einsum("fj,jk,fk->f", responses, forces, responses.conj()).real
    theta = noise.correlation_time
    variance = (friction * study.parameters["gusts"]) ** 2
    return 4 * theta * variance * in_space / (1 + (omega[:, 0] * theta) ** 2)


def main(store="cable.zarr", figure="cable.pdf", study=None):
    study = study or load_study(Path(__file__).with_name("cable.toml"))
    run(study, store, analysis=False)
    sway = open_paths(store).value.sel(observable="sway").isel(modes=-1, tau=-1)
    found = statistics.power_spectrum(sway, study.time.burn_in, segment=64).compute()
    found = found.isel(frequency=slice(2, None)).sel(frequency=slice(2 * np.pi * HIGHEST))
    hertz = found.frequency.values / (2 * np.pi)
    value, error, theory = 2 * found.value.values, 2 * found.se.values, linear_theory(study, hertz)
    print(f"The spectrum over the linear theory's, in the median: {np.median(value / theory):.3f}")

    _, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
    ax.semilogy(hertz, theory, color="black", linewidth=1, label="linear theory")
    ax.errorbar(hertz, value, 2 * error, fmt="o", markersize=2, linewidth=0.7, label="measured")
    ax.set(xlabel="frequency (Hz)", ylabel=f"spectrum of the sway at {PLACE} m (m²/Hz)")
    ax.legend()
    plt.savefig(figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
