"""A scheme of one's own, beside the three that are built in.

python examples/schemes.py results.zarr figure.pdf

`ergowave run STUDY --schemes examples/schemes.py` offers the same function to a study file.
"""

import sys

import numpy as np

from ergowave import Study, figures, open_estimates, run


def trigonometric(system, u, v, dw, tau):
    """The stochastic trigonometric method: a kick, and then the free wave's exact flow.

    After Cohen, Larsson and Sigg (2013), with the friction counted among the forces.
    """
    omega = np.sqrt(system.eigenvalues)
    cos, sin = np.cos(tau * omega), np.sin(tau * omega)
    v = v + dw - tau * (system.eta * v + system.force(u, v))
    sin_over_omega = tau * np.sinc(tau * omega / np.pi)  # also for a constant mode, where ω = 0
    return cos * u + sin_over_omega * v, cos * v - sin * omega * u


if __name__ == "__main__":
    store, output = sys.argv[1:]
    study = Study(
        equation={"damping": "tanh(v)/2"},
        noise={"amplitude": 4},
        sweep={"modes": 16, "tau": [f"2^-{k}" for k in range(5, 12)], "seeds": 64},
        time={"end": 2},
        solver={"scheme": ["backward-euler", "midpoint", "exponential", trigonometric]},
    )
    run(study, store, analysis=False)  # which would warn that t = 2 is too soon for equilibrium
    estimates = open_estimates(store).sel(p=[2])
    for scheme in estimates.scheme.values:
        own = estimates.sel(scheme=scheme, refine="tau", p=2)
        print(f"{scheme:15} strong order {own.strong_order:.2f} ± {own.strong_order_se:.2f}")
    figures.strong_error(estimates).figure.savefig(output)
