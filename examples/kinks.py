"""The kinks of phi4-ring.toml, beside their exact number from the transfer operator.

python examples/kinks.py [STORE] [FIGURE]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import expm

from ergowave import figures, load_study, on_grid, open_paths, run


def exact_density(length, temperature, level, step=0.02):
    """The passages between -level and level per unit length, under Gibbs's law on a ring.

    That law is exp(-∫(u'²/2 + u⁴/4 - u²/2) dx / T). Along x, u is then a random walk that the
    potential kills. Its state here also holds the side on which it last was: the second half of the
    states is the mirror image of the first.
    """
    u, hop = np.arange(-level + step, 2.6, step), temperature / (2 * step**2)
    one_side = hop * (np.eye(len(u), k=1) + np.eye(len(u), k=-1))
    one_side -= np.diag(2 * hop + (u**2 - 1) ** 2 / (4 * temperature))
    passage = np.zeros(one_side.shape)
    passage[0, np.argmin(abs(u - level))] = hop
    passages = np.kron([[0, 1], [1, 0]], passage)
    around = expm(length * (np.kron(np.eye(2), one_side) + passages))
    return np.trace(passages @ around) / np.trace(around)


def main(store="phi4-ring.zarr", figure="kinks.pdf", study=None):
    study = study or load_study(Path(__file__).with_name("phi4-ring.toml"))
    measured = run(study, store).sel(observable="kinks").isel(tau=-1)
    modes, values, errors = measured.modes, measured.expectation, measured.expectation_se
    exact = exact_density(*study.equation.domain, **study.parameters)
    print(f"Kinks per unit length, by the transfer operator: {exact:.4f}")
    for count, value, error in zip(modes.values, values.values, errors.values, strict=True):
        print(f"With N = {count}: {value:.4f} ± {error:.4f}")

    _, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    u = open_paths(store).u.isel(modes=-1, tau=-1, seed=0).sel(snapshot=slice(600))
    figures.space_time(on_grid(u), left).set_title("one path")
    right.axhline(exact, color="grey", label="transfer operator")
    right.errorbar(modes, values, 2 * errors, fmt="o", markersize=3, capsize=2, label="measured")
    right.set(xscale="log", xlabel="modes N", ylabel="kinks per unit length")
    right.set_xticks(modes, modes.values)
    right.minorticks_off()
    right.legend()
    plt.savefig(figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
