"""Small runs, and ways to compare their estimates with known values."""

import numpy as np

from ergowave.pipeline import Study, run
from ergowave.pipeline.analysis.lookup import student_factor

MIDPOINT = {"scheme": "midpoint"}
CONTROLLED = MIDPOINT | {"control_variate": True}
SETTLING = Study(
    sweep={"modes": 7, "tau": "1/16", "seeds": 64},
    time={"end": 80, "burn_in": 20},
    solver={"scheme": "midpoint"},
)
LINEAR = {"damping": "0"}


def sweep(store, modes, tau, seeds, end, burn_in=None, **sections):
    time = {"end": end, "burn_in": burn_in}
    return run(
        Study(sweep={"modes": modes, "tau": tau, "seeds": seeds}, time=time, **sections), store
    )


def only_cell(study, store):
    return run(study, store).squeeze(["modes", "tau"])


def covers(data, name, truth):
    data = data.squeeze()
    return bool(abs(data[name] - truth) <= student_factor(data, name) * data[f"{name}_se"])


def within(estimates, name, expected, errors=4):
    return bool((abs(estimates[name] - expected) <= errors * estimates[f"{name}_se"] + 1e-9).all())


def score(cell, name, expected):
    found = cell.sel(observable=name)
    return float(abs(found.expectation - expected) / found.expectation_se)


def backward_euler_rate(tau):
    """The rate at which backward Euler shrinks the first mode, on the unit interval with η = 1."""
    return np.log(1 + tau + tau**2 * np.pi**2) / (2 * tau)
