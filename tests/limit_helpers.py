"""Studies whose limits are known, and made-up terms of an estimate's error."""

import numpy as np
from scipy.linalg import hadamard

from ergowave.pipeline import Study
from ergowave.pipeline.estimators.sample import Sample
from ergowave.pipeline.estimators.scope import MOST_GROUPS, Scope
from ergowave.pipeline.limit.budget import Term

STANDARD = Study(equation={"damping": "sawtooth"}, noise={"amplitude": 4})
BINS = 16


def power(eta, damping, **sections):
    """A study in which the mean of `power` is Tr Q / 2."""
    observables = {"power": f"{eta}*kinetic + integral(v*({damping}))"}
    return Study(equation={"eta": eta, "damping": damping}, observables=observables, **sections)


def term_of(values, names=("finest",), cost=1.0):
    """A term from the means of each seed in each bin of time, laid out as a search lays it out."""
    seeds = len(values)
    sums, counts = np.zeros((2, MOST_GROUPS, BINS))
    sums[:seeds], counts[:seeds] = values, 1
    return Term(names, Sample(sums, counts, Scope(0, BINS, 1, 1.0, MOST_GROUPS, 1.0)), seeds, cost)


def exact_term(mean, error, pattern=1, seeds=16, **options):
    """A term with exactly this mean and standard error. Different patterns are uncorrelated."""
    by_seed = mean + error * (seeds - 1) ** 0.5 * hadamard(seeds)[pattern]
    return term_of(by_seed[:, None], **options)
