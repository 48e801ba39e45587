"""The way that asks a run and `ergowave.statistics` about the same paths."""

from ergowave import statistics

from . import answers, exemptions, rounding_only
from .answers import Answer
from .ways import way

CAUTIONS = (
    "stopped",
    "not-finite",
    "no-measure",
    "no-noise",
    "heavy-tail",
    "rare",
    "unstable",
    "burn-in",
    "few-seeds",
)
"""Those of a stationary mean, the gravest first. Only the gravest that holds is given."""


def _as_estimates(found, **names):
    """Give the fields of a result of `statistics` the names that a run has for them."""
    found = found.compute()
    arrays = {name: found[own] for own, name in names.items()}
    for own, name in names.items():
        arrays[f"{name}_se"] = found["se" if own == "value" else f"{own}_se"]
    return answers.arrays_of(arrays)


@way(0.7)
def run_or_statistics(case, rng):
    results = case.results()
    estimates, paths, burn_in = results.estimates, results.paths, results.burn_in
    finest = paths.isel(modes=-1, tau=-1)
    measure = {"p": estimates.p.values.tolist(), "norm": estimates.attrs["norm"]}

    def pair(arrays):
        own = answers.arrays_of({name: estimates[name] for name in arrays if name in estimates})
        return Answer(own, sizes=results.sizes), Answer(arrays)

    def means():
        exemptions.require_every_step_recorded(case.study)
        mean = statistics.expectation(paths.value, burn_in)
        error = statistics.weak_error(paths.value, finest.value, burn_in)
        arrays = _as_estimates(mean, value="expectation") | _as_estimates(error, value="weak_error")
        sides = rounding_only.ties_by_rounding(paths, *pair(arrays))
        sides = rounding_only.below_the_mean(*sides)
        return exemptions.control_and_biases(case.study, estimates, *sides)

    def distances():
        exemptions.require_two_cells(case.study)
        strong = statistics.strong_error(paths, finest, **measure)
        bracket = statistics.wasserstein(paths, finest, burn_in=burn_in, **measure)
        arrays = _as_estimates(strong, value="strong_error")
        arrays |= _as_estimates(bracket, lower="wasserstein_lower", upper="same_noise_distance")
        sides = exemptions.failed_cells(estimates, *pair(arrays))
        return exemptions.rotated_noise(estimates, *sides)

    def cautions():
        exemptions.require_every_step_recorded(case.study)
        mean = statistics.expectation(paths.value, burn_in).compute()
        sides = paths.value.isel(modes=0, tau=0), finest.value
        errors = [  # each of one number, which has a route of its own through xarray
            statistics.weak_error(*(side.sel(observable=name) for side in sides), burn_in)
            for name in case.study.observables
        ]
        others = [error.compute().caution for error in errors]
        remarks = answers.of_run(results).remarks
        if not exemptions.start_matters(estimates, mean):
            remarks -= {("warning", "burn-in", "")}
        return _cautions(remarks, mean.caution, others)

    def events():
        exemptions.require_events(case.study)
        shares = statistics.survival(paths, estimates.sampled_time).rename(time="sampled_time")
        arrays = _as_estimates(shares, value="survival")
        arrays |= _as_estimates(statistics.mean_first_time(paths), value="mean_first_time")
        arrays |= _as_estimates(statistics.event_rate(paths, burn_in), value="event_rate")
        return exemptions.rates_of_failed_cells(estimates, *pair(arrays))

    return {"means": means, "distances": distances, "cautions": cautions, "events": events}


def _cautions(remarks, of_means, others):
    """Return the cautions that a run's remarks call for, and those of them that were given.

    A word that is no caution at all, here or among the `others`, is given without being called for.
    """

    def is_given(code, cautions):
        graver = CAUTIONS[: CAUTIONS.index(code)]
        return bool((cautions == code).any() or cautions.isin(graver).all())

    due = {(x, ""): of_means for x in ("unstable", "burn-in") if ("warning", x, "") in remarks}
    for name in of_means.observable.values.tolist():
        for code in ("heavy-tail", "rare"):
            if ("reason", code, f"expectation[{name}]") in remarks:
                due[code, name] = of_means.sel(observable=name)
    given = {key for key, cautions in due.items() if is_given(key[0], cautions)}
    seen = {str(code) for cautions in (of_means, *others) for code in cautions.values.flat}
    given |= {(unknown, "") for unknown in seen - {"", *CAUTIONS}}
    return tuple(Answer(remarks=frozenset(("caution", *x) for x in side)) for side in (due, given))
