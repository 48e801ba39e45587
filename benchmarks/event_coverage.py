"""Do the intervals of events, extrema, slopes and zeros cover the truth, on composed studies?

python benchmarks/event_coverage.py [--studies 150] [--first NUMBER] [--verbose]

Each study has one cell, which starts at rest. Its truth is a plain simulation of many paths.
"""

import argparse
import math
import sys
import tempfile
from fractions import Fraction

import numpy as np
from calibration import analysed, workers
from composed import forms, passages, paths, truths
from composed.regions import whole_shells
from composed.studies import pick, sections_of
from tallies import Tally, report, shares

from ergowave import Study

_THETAS = {"backward-euler": 1.0, "midpoint": 0.5}
_RECORDS, _BURN_IN = 24, 8  # a record is about one relaxation time
_MOST_STEPS = 1024  # of a path
_MESH_ERROR = 0.02
"""A mesh's first modes have the slopes and the tails of its rectangle's to about this share."""


def _check(tally, estimates, truth, slack):
    """Count each interval. A truth is given by its value on each of the simulated paths."""

    def check(target, data, name, values):
        if values is None:
            tally.without_truth += 1
        else:
            mean, error = values.mean(), values.std(ddof=1) / len(values) ** 0.5
            tally.check(target, data, name, mean, slack * abs(mean), error)

    cell = estimates.isel(modes=0, tau=0, event=0).sel(observable="form")
    check("expectation", cell, "expectation", truth.means)
    check("event_rate", cell, "event_rate", truth.rates)
    is_extrapolated = "extrapolated" in estimates.attrs["warning_codes"]
    target = "first time" + ", extrapolated" * is_extrapolated
    check(target, cell, "mean_first_time", truth.first if np.isfinite(truth.first).all() else None)
    for place in (2, _RECORDS // 3, _RECORDS):
        later = truth.first > (place + 1e-9) * truth.record
        check("survival", cell.isel(sampled_time=place), "survival", later)


def attempt(number):
    problem, rng = truths.problem(number), np.random.default_rng([number, 27])
    drawn, twin = problem.drawn, problem.twin
    tally = Tally(f"{number} {drawn.shape}, {problem.method}")
    if not twin:
        tally.without_truth += 1
        return tally
    modes, scheme = whole_shells(drawn.region, int(rng.choice([4, 8]))), str(rng.choice([*_THETAS]))
    record = 2.0 ** round(math.log2(twin.rates[0]))
    least = 2.0 ** math.ceil(math.log2(record * _RECORDS / _MOST_STEPS))
    tau = min(max(paths.largest_step(twin, modes), least), record / 4)
    cell = paths.Cell(twin, modes, tau, _THETAS[scheme], 8 if drawn.is_linear else 1)
    form = forms.form_of(forms.draw_kind(rng, drawn.region), drawn, modes)
    stops = rng.random() < 0.4
    quantile = pick(rng, dict.fromkeys([0.7, 0.9, 0.97, 0.99], 1))
    truth = passages.simulate(cell, form, quantile, (record, _BURN_IN, _RECORDS), stops, number)
    if not truth:
        tally.without_truth += 1
        return tally
    unit, seeds = Fraction(repr(drawn.units["t"])), int(rng.choice([16, 48, 128]))
    every = unit * Fraction(record)
    own = {
        "sweep": {
            "modes": modes,
            "tau": unit * Fraction(tau),
            "seeds": range(1000 * number, 1000 * number + seeds),
        },
        "time": {"record_every": every, "end": _RECORDS * every, "burn_in": _BURN_IN * every}
        | ({"stop": "up"} if stops else {}),
        "solver": {"scheme": scheme, "control_variate": bool(rng.random() < 0.4)},
        "observables": {"form": form.formula},
        "events": {"up": f"form > {truth.level!r}"},
    }
    with tempfile.TemporaryDirectory() as folder:
        _, estimates = analysed(Study(**sections_of(drawn, folder) | own))
    tally.description += f", {form.formula}: {estimates.attrs['warning_codes']}"
    _check(tally, estimates, truth, form.slack + _MESH_ERROR * (drawn.shape == "mesh"))
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=150)
    parser.add_argument("--first", type=int, default=900_000, help="the number of the first study")
    parser.add_argument("--verbose", action="store_true", help="show the studies with a miss")
    arguments, tallies = parser.parse_args(), []
    with workers() as pool:
        for tally in pool.map(attempt, range(arguments.first, arguments.first + arguments.studies)):
            tallies.append(tally)
            missed = [target for target, (share, _) in shares([tally]).items() if share < 1]
            if missed and arguments.verbose:
                print(missed, tally.description, flush=True)
    sys.exit(0 if report(tallies) else 1)


if __name__ == "__main__":
    main()
