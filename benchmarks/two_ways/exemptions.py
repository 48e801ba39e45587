"""Where two ways truly are different problems, or one of them truly knows less.

Nothing is left out of a comparison except here and in `rounding_only`. A function whose name begins
with `require` raises `NotApplicable`, which is counted. Most others take two answers, and return
them less one part.
"""

import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import xarray as xr

from .comparison import OF_THE_SIZE, RELATIVE
from .draws import TERMS
from .masks import presence, without, without_observables

_LOAD_ROUNDING = 1e-15
"""The two projections of a load of size 1 differ by about this much."""
_ROUGH_EVENT = ("warning", "rough-event", "")


class NotApplicable(Exception):
    """The way does not apply to this study. The message says why."""


def _require(condition, otherwise):
    if not condition:
        raise NotApplicable(otherwise)


def require_functions(keys):
    _require(keys, "it has no function that Python can say")


def require_friction_to_move(study):
    _require(study["equation.eta"], "eta is 0")
    _require(
        study["solver.scheme"] != "exponential",
        "the exponential scheme treats eta exactly and f explicitly",
    )


def require_exact_shape(study):
    _require(study.exact_shape, "no formula is projected alike by g's grid and by h's integral")


def require_more_than_rounding(answer):
    """A load that no mode of the cell holds leaves only its rounding, if nothing else moves."""
    size = 0.0 if answer.refusal else np.max(answer.sizes["state"])
    _require(
        answer.refusal or size > _LOAD_ROUNDING / OF_THE_SIZE,
        "the paths are no larger than what the load's rounding could change",
    )


def require_events(study):
    _require(study["events.up"], "it has no event")


def require_two_cells(study):
    _require(study["sweep.modes"][1:] or study["sweep.tau"][1:], "it has one cell")


def require_several_seeds(seeds):
    _require(seeds[2:], "it has too few seeds to grow")


def require_formula(start):
    _require(not isinstance(start, list), "a list of starts holds formulas only")


def beside_the_cross(first, second):
    """A cross lacks the other cells, and so the warnings and the least degrees that those set."""
    if first.refusal or second.refusal:
        return first, second

    def on_the_cross(array):
        if not {"modes", "tau"} <= set(array.dims):
            return array
        is_held = (array.modes == array.modes[-1]) | (array.tau == array.tau[-1])
        return array.where(is_held, 0 if array.dtype.kind == "i" else np.nan)

    arrays = {name: on_the_cross(array) for name, array in first.arrays.items()}
    fewer = replace(first, arrays=arrays, remarks=first.remarks & second.remarks)
    return tuple(without(side, "student_degrees") for side in (fewer, second))


def require_every_step_recorded(study):
    _require(
        [Fraction(tau) for tau in study["sweep.tau"]] == [Fraction(study["time.record_every"])],
        "a run averages over every step, and statistics over the records",
    )


def require_constant_mode(study):
    is_held = "dirichlet" in np.atleast_1d(study["equation.boundary"])
    _require(not is_held, "the boundary holds u at 0")


def require_mirror(study):
    _require(study.shape != "mesh", "the mesh is not its own mirror image")


def control_in_other_units(study, first, second):
    """The control starts from a square root of its covariance in H¹ × L², which mixes units.

    Its law is the same, but its paths are others, and so are the means that it narrows.
    """
    if not study["solver.control_variate"]:
        return first, second
    narrowed = "expectation|weak_error|limit|burn_in_bias"
    return tuple(without(side, narrowed, "warning (burn-in|few-seeds)") for side in (first, second))


def require_file(study):
    functions = [*study.functions.values(), *(study["noise.sources"] or ())]
    _require(not any(x.python for x in functions), "a file holds no Python")


def require_cheap_estimate(*studies):
    """Without a clock to stop it, a search with slow or stiff paths could take minutes."""
    for study in studies:
        is_mild = (
            len(study.axes) == 1
            and np.min(study["equation.eta"]) >= 0.5
            and np.max(study["noise.amplitude"]) <= 2
            and not any(function.wild for function in study.functions.values())
        )
        _require(study.is_linear or is_mild, "the search would be long, or its paths would part")


def require_midpoint_search(study):
    _require(
        study["solver.scheme"] != "exponential" or study.is_linear,
        "estimate keeps the built-in exponential scheme, and takes midpoint for a user's",
    )


def require_same_search(study, hidden, observable):
    is_linear = any(
        key in TERMS and (study[key].linear or study.is_of_first_degree) for key in hidden
    )
    _require(not is_linear, "an untraceable term is not known to be linear")
    _require(f"observables.{observable}" not in hidden, "a Python observable gets no tail in N")


def can_be_hidden(study, key):
    """An untraceable forcing in t is not known to be a product, so it is sampled on the grid."""
    formula = study[key].formula
    is_sampled = key == "equation.forcing" and re.search(r"\bt\b", formula)
    return not is_sampled or f"*{study.exact_shape or 1}*" in formula


def hidden_terms(study, hidden, first, second):
    """An untraceable term is not known to be linear or a product, so it is on the grid.

    It gets neither closed forms nor the reason why a linear equation may lack them. The limit of
    an equation that is not known to be linear is extrapolated, and not worked out.
    """
    if not hidden.keys() & TERMS.keys():
        return first, second
    variables = "exact_|limit|reference_" if study.is_of_first_degree else "exact_"
    return tuple(without(side, variables) for side in quadrature_check(first, second))


def hidden_observables(study, hidden, first, second):
    """A Python observable cannot be taken apart, so it has no closed form and no limit in N.

    Its mean under the stand-in is sampled in all the modes, and not only in those that it reads.
    That sample enters the bias of the start, some bars, and the control. The step's bias is a share
    of that mean, and is unknown where the sample misses a rare event or cannot tell it from 0.
    """
    if not (names := [key.split(".", 1)[1] for key in hidden if key.startswith("observables.")]):
        return first, second
    unknown, sampled = (
        "exact_|limit|reference_weak_error|step_bias",
        r"burn_in_bias|(expectation|weak_\w+|\w*lln_\w*error)_se",
    )
    if study["solver.control_variate"]:
        sampled += r"|expectation|weak_|\w*lln_(moment_)?(error|order)|student_degrees"

    def known_part(answer):
        answer = without_observables(answer, names, unknown)
        arrays = {
            name: presence(x, x.observable.isin(names)) if re.match(sampled, name) else x
            for name, x in answer.arrays.items()
            if not re.match(unknown, name) or x.notnull().any()
        }
        return replace(answer, arrays=arrays)

    return known_part(first), known_part(second)


def hidden_events(hidden, first, second):
    """A Python event that takes v is warned of, since it is not known whether it reads it."""
    if not any(key.startswith("events.") for key in hidden):
        return first, second
    return replace(first, remarks=first.remarks | (second.remarks & {_ROUGH_EVENT})), second


def dearer_first_round(first, second):
    """An untraceable term costs more, so a first round may be shorter. The two must still agree."""
    if first.refusal or second.refusal or first.arrays["steps"] <= second.arrays["steps"]:
        return first, second
    gap = abs(first.arrays["value"] - second.arrays["value"])
    if not gap <= first.arrays["error"] + second.arrays["error"]:
        return first, second
    return tuple(without(side, "value|error|modes|steps") for side in (first, second))


def balance_of_a_kick(study, first, second):
    """The energy balance leaves out the product of the noise and the velocity that it meets.

    The exponential scheme adds the noise halfway, but of a user's step only the start is known.
    Both products have the mean 0, so these are two different estimates of one number.
    """
    if study["solver.scheme"] != "exponential":
        return first, second
    return tuple(without(side, "energy_balance", "warning balance") for side in (first, second))


def overflow(first, second):
    """At the step where a path overflows, the kernel records infinity and a user's step NaN.

    A bounded observable of that state is then a number in the first way alone.
    """
    if first.refusal or second.refusal:
        return first, second

    def before_overflow(answer):
        is_alive = np.isfinite(answer.arrays["paths.value"].sel(observable="energy", drop=True))
        paths = {
            name: x.where(np.isfinite(x) & is_alive if "time" in x.dims else np.isfinite(x))
            for name, x in answer.arrays.items()
            if name.startswith("paths.")
        }
        return replace(answer, arrays=answer.arrays | paths)

    return before_overflow(first), before_overflow(second)


def unused_start(first, second):
    """A faulty formula is refused when it is read, and a Python function when it is first used.

    `estimate` uses neither start.
    """
    is_faulty = first.refusal.startswith(("initial.", "contraction."))
    _require(second.refusal or not is_faulty, "estimate never calls a start that is in Python")
    return first, second


def failed_cells(estimates, first, second):
    """A run leaves out a cell with a failed path at all times, and `statistics` from then on."""
    used = (estimates.seeds_used > 0).reset_coords(drop=True)
    used = used & used.isel(modes=-1, tau=-1, drop=True)
    return tuple(
        replace(side, arrays={name: x.where(used) for name, x in side.arrays.items()})
        for side in (first, second)
    )


def rates_of_failed_cells(estimates, first, second):
    """A run gives no rate in a cell with a failed path, and `statistics` counts what it finds."""
    if not estimates.attrs["failed_paths"]:
        return first, second
    return tuple(without(side, "event_rate") for side in (first, second))


def typed_constant(first, second):
    """A reaction that is a plain number may be a slip of the pen, which a forcing cannot be."""
    return first, without(second, remarks="warning (constant-force|reaction is constant force)")


def start_matters(estimates, mean):
    """Whether a run's bias of the start would be noticeable in the bars of `statistics`.

    The run's own bars may be sharper, by a control, and it also warns where there is no bar.
    """
    if "burn_in_bias" not in estimates:
        return False
    return bool((abs(estimates.burn_in_bias) > mean.se + RELATIVE * abs(mean.value)).any())


def other_points(first, second):
    """A sweep has every variable that one of its points has. At the others it must be all NaN."""
    arrays = {
        name: x for name, x in second.arrays.items() if name in first.arrays or x.notnull().any()
    }
    return first, replace(second, arrays=arrays)


def list_of_terms(first, second):
    """`check` has one list, for all points together, of the terms that the paper lacks."""
    return without(first, remarks="beyond"), second


def papers_scheme(first, second):
    """The paper's theorems are about the built-in backward Euler, which a function is not."""
    return tuple(without(side, remarks="covered") for side in (first, second))


def papers_terms(first, second):
    """The paper's assumptions are about f beside eta, and it lists g and h apart."""
    return tuple(without(side, remarks="assumption|covered|beyond") for side in (first, second))


def without_eta_in_observables(study):
    """The Lyapunov functionals are defined with eta, unless their epsilon is 0."""
    return study | {"solver.lyapunov_epsilon": 0}


def quadrature_check(first, second):
    """Only a term on the grid brings the quadrature's self-check, and h is not on the grid."""
    if "quadrature_distance" in first.arrays:
        return first, second
    return first, without(second, "quadrature_", "warning quadrature")


def control_and_biases(study, estimates, first, second):
    """A run may narrow its means by a control, and widens its bars by the biases that it knows."""
    is_biased = xr.zeros_like(estimates.expectation, bool).reset_coords(drop=True)
    for name in {"burn_in_bias", "integral_bias", "shape_bias"} & set(estimates):
        is_biased = is_biased | (abs(estimates[name].reset_coords(drop=True)) > 0)
    is_controlled = bool(study["solver.control_variate"])
    differs = {
        "expectation": is_controlled,
        "weak_error": is_controlled,
        "expectation_se": is_biased | is_controlled,
        "weak_error_se": is_biased | is_biased.isel(modes=-1, tau=-1, drop=True) | is_controlled,
    }
    return tuple(
        replace(side, arrays={name: presence(x, differs[name]) for name, x in side.arrays.items()})
        for side in (first, second)
    )


def rotated_noise(estimates, first, second):
    """The lower bound is cut off at the upper one, which only a run tightens by rotated noise."""
    upper = estimates.wasserstein_upper
    is_cut = (estimates.wasserstein_lower == upper) & (upper < estimates.same_noise_distance)
    name, is_cut = "wasserstein_lower", is_cut.reset_coords(drop=True)
    return tuple(
        replace(side, arrays=side.arrays | {name: presence(side.arrays[name], is_cut)})
        for side in (first, second)
    )
