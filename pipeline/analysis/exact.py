"""The exact values beside the measured ones, for f = 0."""

import numpy as np

from ergowave.solver.domains import Box
from ergowave.solver.linear import LinearScheme

from .results import Results
from .selection import Selection

_MOST_TERMS = 5_000_000
_SHARES = {"energy": 1.0, "kinetic": 0.5, "potential": 0.5}


def exact_values(selection: Selection, results: Results) -> None:
    model = selection.model
    variances = model.noise.variances(selection.eigenvalues)
    laws = [
        LinearScheme(
            model.scheme,
            selection.eigenvalues[: e.modes],
            variances[: e.modes],
            model.equation.eta,
            e.tau,
        )
        for _, e in selection.places()
    ]
    reference, means = laws[-1], laws[-1].means(model.observables)
    for (place, e), law in zip(selection.places(), laws, strict=True):
        own = law.means(model.observables)
        results.put("exact_expectation", own, 0 * own, **place)
        results.put("exact_weak_error", own - means, 0 * own, **place)
        results.put("exact_wasserstein", law.wasserstein(reference), 0, **place)
        if sum((e.tau / reference.tau).as_integer_ratio()) * e.modes <= _MOST_TERMS:
            results.put("exact_same_noise_distance", law.same_noise_distance(reference), 0, **place)

    region = model.equation.region
    power = 2 * model.noise.decay / region.dimension
    if isinstance(region, Box) and model.noise.spectrum is None and power > 1:
        # The mean energy is Tr Q / eta. Beyond these modes, Weyl's law gives the tail.
        q = model.noise.variances(region.basis(4096).eigenvalues)
        tail = q[-1] * (len(q) / (power - 1) - 0.5)
        shares = np.array([_SHARES.get(name, np.nan) for name in model.observables.names])
        doubt = tail * (len(q) ** -2 if region.dimension == 1 else 0.1)
        results.put("exact_limit", *np.outer([q.sum() + tail, doubt], shares / model.equation.eta))
