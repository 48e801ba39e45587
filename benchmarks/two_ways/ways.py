"""The ways to say one study twice. Each returns pairs of answers that have to agree."""

import re
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from ergowave import statistics

from . import answers, exemptions, rounding_only
from .answers import Answer, Refused, answered
from .draws import Draw, generator, pick
from .features import SCHEMES
from .own_schemes import OWN

WAYS = {}

_ALWAYS = {
    "run": (
        rounding_only.mere_rounding,
        rounding_only.relaxation_of_rounding,
        rounding_only.tiny_spread,
        rounding_only.exact_quadrature,
        rounding_only.one_seed_dominates,
        rounding_only.singular_covariance,
        rounding_only.below_the_mean,
    ),
    "estimate": (exemptions.unused_start,),
}
"""The exemptions that hold in every way, by question."""


def way(share=1.0, drawn_with=None):
    """Register a way, which is tried on this share of the studies.

    It takes a `Case` and random numbers, and returns a function for each question that it asks.
    Ways that are `drawn_with` one name are tried on the same studies, and so can share a run.
    """

    def register(function):
        function.share, function.drawn_with = share, drawn_with or function.__name__
        WAYS[function.__name__] = function
        return function

    return register


@dataclass
class Case:
    """One drawn study, with what was asked so far, so that no way pays for it again."""

    number: int
    study: Draw
    said: list = field(default_factory=list)
    """The other studies that the present way has made, for its report."""
    _known: dict = field(default_factory=dict)

    def _once(self, ask, study, *arguments):
        if study != self.study and study not in self.said:
            self.said.append(study)
        if (key := (ask, str(study), str(arguments))) not in self._known:
            self._known[key] = answered(ask, study, *arguments)
        if refusal := getattr(self._known[key], "refusal", ""):
            raise Refused(refusal)
        return self._known[key]

    def results(self, study=None):
        return self._once(answers.results_of, study or self.study)

    def run(self, study, point=None):
        return answers.of_run(self.results(study), point)

    def check(self, study, point=None):
        exemptions.require_file(study)
        return self._once(answers.of_check, study, point)

    def estimate(self, study, point=None):
        return self._once(answers.of_estimate, study, self.estimated, point)

    @cached_property
    def estimated(self):
        """The observable of `estimate`. A survey, or a rare event on paths, would take long."""
        own = self.study.observables if self.study.is_linear else []
        slow = re.compile("integral|max|min|zeros")
        quick = [name for name in own if not slow.search(self.study[f"observables.{name}"].formula)]
        return pick(generator(self.number, "estimate"), "energy", "kinetic", *quick)

    def both(self, first, second, point=None, searchable=lambda: None, **exempt):
        """Return the three questions about two studies, each with its exemptions.

        `point` is selected from the second, and `searchable` raises if `estimate` does not apply.
        """

        def pair(question):
            if question == "estimate":
                searchable()
                exemptions.require_cheap_estimate(first, second)
            ask = getattr(self, question)
            sides = answered(ask, first), answered(ask, second, point)
            for exemption in (*exempt.get(question, ()), *_ALWAYS.get(question, ())):
                sides = exemption(*sides)
            return sides

        return {question: partial(pair, question) for question in ("run", "estimate", "check")}

    @cached_property
    def sweep(self):
        """A study with a list of two values, the point that is this study, and the other one."""
        rng, study = generator(self.number, "list"), self.study
        terms = [key for key in study.functions if key.startswith("equation.")]
        kinds = [*_OTHER_VALUES, "equation.eta", "load", "load", *["factor"] * 3 * bool(terms)]
        key = pick(rng, *kinds)
        if key == "load":  # the other point has no equilibrium
            forcing = study["equation.forcing"].plus("a*sin(t)")
            return study | {"equation.forcing": forcing, "parameters.a": [0, 1]}, {"a": 0}, {"a": 1}
        if key == "factor":
            key, (factor, other) = pick(rng, *terms), pick(rng, ("a", 0), ("a", 0), ("a**2", -1))
            term = replace(study[key], formula=f"{factor}*({study[key].formula})")
            return study | {key: term, "parameters.a": [1, other]}, {"a": 1}, {"a": other}
        own = _OTHER_VALUES[key][0] if study[key] is None else study[key]
        other, name = pick(rng, *(x for x in _OTHER_VALUES[key] if x != own)), key.split(".")[1]
        listed = own
        if own and name != "scheme" and rng.random() < 0.15:
            listed = float(np.nextafter(own, np.inf))  # as np.linspace may give it
        return study | {key: [listed, other]}, {name: own}, {name: other}

    def swept_results(self):
        """Return the results of the sweep, unless only its other point is refused."""
        swept, _, other = self.sweep
        try:
            return self.results(swept)
        except Refused:
            (key,) = (key for key in swept.keys if key.split(".", 1)[1] in other)
            self.results()
            if answered(self.run, swept | {key: next(iter(other.values()))}).refusal:
                raise exemptions.NotApplicable("the other point is refused alone too") from None
            raise


_OTHER_VALUES = {
    "equation.eta": (1, 0, 0.05, 0.05, 4),
    "equation.mass": (1, 3),
    "equation.viscosity": (0, 0.1),
    "noise.amplitude": (1, 0, 3),
    "noise.correlation_time": (0, 0.2),
    "solver.scheme": SCHEMES,
}
"""What a list may hold beside the study's own value. The default comes first."""


@way(0.32)
def traceable(case, rng):
    study = case.study
    said = {key: x.in_python(rng) for key, x in study.functions.items() if x.has_python}
    if sources := study["noise.sources"]:
        said["noise.sources"] = [x if "delta" in x.formula else x.in_python(rng) for x in sources]
    exemptions.require_functions(said)
    return case.both(study, study | said)


@way(0.32)
def untraceable(case, rng):
    study = case.study
    keys = [key for key, function in study.functions.items() if function.has_python]
    keys = [key for key in keys if exemptions.can_be_hidden(study, key)]
    exemptions.require_functions(keys)
    hidden_by = "np.asarray" if rng.random() < 0.06 else "opaque"  # Numba's code takes seconds
    said = {key: study[key].in_python(rng, hidden_by) for key in map(str, rng.choice(keys, 2))}
    run = [partial(exemptions.hidden_terms, study, said)]
    run += [partial(exemptions.hidden_observables, study, said)]
    run += [partial(exemptions.hidden_events, said)]
    searchable = partial(exemptions.require_same_search, study, said, case.estimated)
    estimate = [exemptions.dearer_first_round]
    return case.both(study, study | said, searchable=searchable, run=run, estimate=estimate)


@way(0.3)
def own_scheme(case, rng):
    study = case.study
    own = study | {"solver.scheme": OWN[study["solver.scheme"]]}
    run = [partial(exemptions.balance_of_a_kick, study), exemptions.overflow]
    searchable = partial(exemptions.require_midpoint_search, study)
    return case.both(study, own, searchable=searchable, run=run, check=[exemptions.papers_scheme])


@way(0.3)
def zero_factor(case, rng):
    key, term = pick(
        rng,
        ("equation.damping", "v*abs(v)"),
        ("equation.damping", "sign(v)*cos(t)"),
        ("equation.reaction", "u**3"),
        ("equation.reaction", "x*sin(u)"),
        ("equation.forcing", "sin(t)"),
        ("equation.forcing", "x"),
        ("noise.multiplier", "u"),
    )
    factor, parameters = pick(rng, ("0", {}), ("a", {"parameters.a": 0}))
    padded = case.study | {key: case.study[key].plus(f"{factor}*{term}")} | parameters
    return case.both(case.study, padded)


@way(0.48)
def eta_or_f(case, rng):
    study = exemptions.without_eta_in_observables(case.study)
    exemptions.require_friction_to_move(study)
    part = study["equation.eta"] * pick(rng, 0.5, 1)
    moved = study | {
        "equation.eta": study["equation.eta"] - part,
        "equation.damping": study["equation.damping"].plus(f"{part}*v"),
    }
    run = [exemptions.quadrature_check]
    return case.both(study, moved, run=run, check=[exemptions.papers_terms])


@way(0.36)
def h_or_g(case, rng):
    study = case.study
    exemptions.require_exact_shape(study)
    load = f"0.8*{study.exact_shape}{pick(rng, '', '', '', '*cos(t)')}"
    in_h = study | {"equation.forcing": study["equation.forcing"].plus(load, linear=False)}
    in_g = study | {"equation.reaction": study["equation.reaction"].plus(f"-{load}", linear=False)}
    exemptions.require_more_than_rounding(answered(case.run, in_h))
    run = [exemptions.quadrature_check, exemptions.typed_constant]
    check = [exemptions.papers_terms, exemptions.typed_constant]
    return case.both(in_h, in_g, run=run, check=check)


@way(0.32, drawn_with="sweep")
def alone_or_swept(case, rng):
    swept, point, _ = case.sweep
    run, check = [exemptions.other_points], [exemptions.list_of_terms]

    def statistics_pair(of_the_sweep):
        alone = answered(lambda: answers.of_statistics(case.results()))
        swept = answered(lambda: of_the_sweep(case.swept_results()))
        return rounding_only.singular_covariance_of_statistics(case.study, alone, swept)

    answered(case.swept_results)
    return case.both(case.study, swept, point, run=run, check=check) | {
        "statistics of the point": partial(
            statistics_pair, lambda results: answers.of_statistics(results.at(point))
        ),
        "statistics of the sweep": partial(
            statistics_pair, lambda results: answers.of_statistics(results, point)
        ),
    }


@way(0.2)
def among_starts(case, rng):
    study, key = case.study, pick(rng, "initial.u", "initial.v")
    exemptions.require_formula(study[key])
    own = study[key].formula.replace(" ", "") if study[key] else "0"
    swept, point = study | {key: ["x/2", own]}, {key.replace(".", "_"): own}
    run, check = [exemptions.other_points], [exemptions.list_of_terms]
    questions = case.both(study, swept, point, run=run, check=check)
    return {question: questions[question] for question in ("run", "check")}


@way(0.15)
def grid_or_cross(case, rng):
    """A ladder of one level gets a second, or the grid would be a cross already."""
    modes, steps = case.study["sweep.modes"], case.study["sweep.tau"]
    study = case.study | {
        "sweep.modes": modes if modes[1:] else [*modes, modes[0] + 1],
        "sweep.tau": steps if steps[1:] else [*steps, str(Fraction(steps[0]) / 2)],
    }
    cross = study | {"sweep.cells": "cross"}
    return {"run": case.both(study, cross, run=[exemptions.beside_the_cross])["run"]}


@way(0.15)
def fresh_or_grown(case, rng):
    """The store begins with a few of the highest seeds, in small tiles, and with no observables.

    Of the events, it has only the stop.
    """
    study, seeds = case.study, case.study["sweep.seeds"]
    seeds = list(range(seeds)) if isinstance(seeds, int) else sorted(seeds)
    exemptions.require_several_seeds(seeds)
    pilot = study | {"sweep.seeds": seeds[-2:]}
    later = ("observables.", "time.peaks", "events.gone" if study["time.stop"] else "events.")
    kept = {key: x for key, x in pilot.keys.items() if not key.startswith(later)}
    bare = replace(pilot, keys=kept)

    def grown():
        return answers.of_run(answers.results_of(study, [bare, pilot]))

    def pair():
        sides = answered(case.run, study), answered(grown)
        for exemption in _ALWAYS["run"]:
            sides = exemption(*sides)
        return sides

    return {"run": pair}


def _swapped(results, first, second):
    """Return the comparisons of two sets of paths, each in both orders."""
    estimates, burn_in, sizes = results.estimates, results.burn_in, results.sizes
    measure = {"p": estimates.p.values.tolist(), "norm": estimates.attrs["norm"]}

    def pair(compare, sign=1):
        there, back = (compare(*sides).compute() for sides in [(first, second), (second, first)])
        back = back.assign(value=-back.value) if sign < 0 else back
        return tuple(Answer(answers.arrays_of(side), sizes=sizes) for side in (there, back))

    return {
        "weak_error": partial(
            pair, lambda a, b: statistics.weak_error(a.value, b.value, burn_in), sign=-1
        ),
        "wasserstein": partial(pair, partial(statistics.wasserstein, burn_in=burn_in, **measure)),
        "strong_error": partial(pair, partial(statistics.strong_error, **measure)),
    }


@way(0.5)
def swapped_cells(case, rng):
    exemptions.require_two_cells(case.study)
    paths = case.results().paths
    return _swapped(case.results(), paths.isel(modes=0, tau=0), paths.isel(modes=-1, tau=-1))


@way(0.32, drawn_with="sweep")
def swapped_points(case, rng):
    """One of the two comes from the sweep's store or, as often, from a store of its own."""
    _, point, other = case.sweep
    paths = case.swept_results().paths
    own = pick(rng, paths.sel(point), case.results().paths)
    return _swapped(case.results(), own, paths.sel(other))
