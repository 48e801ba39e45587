"""Where two ways truly are different problems, or one of them truly knows less.

Nothing is left out of a comparison except here. A function whose name begins with `require` raises
`NotApplicable`, which is counted. Most others take two answers, and return them less one part.
"""

import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import xarray as xr

from .comparison import OF_THE_SIZE, RELATIVE
from .draws import TERMS

_LOAD_ROUNDING = 1e-15
"""The two projections of a load of size 1 differ by about this much."""
_LAST_DIGIT = 1e-15
"""A number that changes by less than this share has changed in its last digit alone."""
_ON_THE_STAND_IN = "wasserstein_(upper|step|order)|reference_distance"
"""The quantities that rest on noise which was rotated by the stand-in's map."""
_ON_ITS_MEMORY = (
    r"burn_in_bias|(expectation|weak_\w+|\w*lln_\w+)_se|weak_order|strong_(order|step_fit)_se"
)
"""The quantities that count what the stand-in remembers of the start, or how its orders bend."""
_LEAST_SPREAD = 1e-8
"""Where seeds differ by less than this share of an observable's size, the rounding of its running
average shows in the sixth digit of anything that divides by their spread."""


class NotApplicable(Exception):
    """The way does not apply to this study. The message says why."""


def _require(condition, otherwise):
    if not condition:
        raise NotApplicable(otherwise)


def _without(answer, variables="(?!)", remarks="(?!)"):
    """Drop the variables that match, with the reasons about them, and the remarks that match."""
    return replace(
        answer,
        arrays={name: x for name, x in answer.arrays.items() if not re.match(variables, name)},
        remarks=frozenset(
            (kind, code, about)
            for kind, code, about in answer.remarks
            if not re.match(remarks, f"{kind} {code}")
            if not (kind == "reason" and re.match(variables, about))
        ),
    )


def _without_observables(answer, names, variables):
    """Blank these observables in the variables that match, and drop the reasons about them."""
    if not names:
        return answer
    arrays = {
        name: x.where(~x.observable.isin(names))
        if "observable" in x.dims and re.match(variables, name)
        else x
        for name, x in answer.arrays.items()
    }
    labels = "|".join(map(re.escape, names))
    about = rf"(?={variables})\w+\[(.*, )?({labels})\]"
    return replace(_without(answer, about), arrays=arrays)


def _presence(array, where):
    """Keep only whether there is a number, in those places."""
    return array.where(array.isnull() | np.logical_not(where), 0)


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
    is_moved = answer.refusal or np.max(answer.sizes["state"]) > _LOAD_ROUNDING / OF_THE_SIZE
    _require(is_moved, "the paths are no larger than what the load's rounding could change")


def require_two_cells(study):
    _require(study["sweep.modes"][1:] or study["sweep.tau"][1:], "it has one cell")


def require_every_step_recorded(study):
    _require(
        [Fraction(tau) for tau in study["sweep.tau"]] == [Fraction(study["time.record_every"])],
        "a run averages over every step, and statistics over the records",
    )


def require_file(study):
    _require(not any(x.python for x in study.functions.values()), "a file holds no Python")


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
    is_linear = any(key in TERMS and study[key].linear for key in hidden)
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
    an equation that is not known to be linear is extrapolated, and not worked out. The exponential
    scheme's stand-in takes a force as explicit only if it is known to be linear.
    """
    if not hidden.keys() & TERMS.keys():
        return first, second
    variables = "exact_|limit|reference_" if study.is_linear else "exact_"
    first, second = (_without(side, variables) for side in quadrature_check(first, second))
    if study["solver.scheme"] == "exponential" and any(
        study[k].linear for k in hidden if k in TERMS
    ):
        differ = f"{_ON_THE_STAND_IN}|{_ON_ITS_MEMORY}"
        return _without(first, differ), _without(second, differ)
    return first, second


def hidden_observables(study, hidden, first, second):
    """A Python observable cannot be taken apart, so it has no closed form and no limit in N.

    Its mean under the stand-in is sampled in all the modes, and not only in those that it reads.
    That sample enters the bias of the start, the bars that count it, and the control.
    """
    if not (names := [key.split(".", 1)[1] for key in hidden if key.startswith("observables.")]):
        return first, second
    unknown, sampled = (
        "exact_|limit|reference_weak_error",
        r"burn_in_bias|(expectation|weak_\w+)_se",
    )
    if study["solver.control_variate"]:
        sampled += r"|expectation|weak_|\w*lln_(moment_)?(error|order)|student_degrees"

    def known_part(answer):
        answer = _without_observables(answer, names, unknown)
        arrays = {
            name: _presence(x, x.observable.isin(names)) if re.match(sampled, name) else x
            for name, x in answer.arrays.items()
            if not re.match(unknown, name) or x.notnull().any()
        }
        return replace(answer, arrays=arrays)

    return known_part(first), known_part(second)


def balance_of_a_kick(study, first, second):
    """The energy balance leaves out the product of the noise and the velocity that it meets.

    The exponential scheme adds the noise halfway, but of a user's step only the start is known.
    Both products have the mean 0, so these are two different estimates of one number.
    """
    if study["solver.scheme"] != "exponential":
        return first, second
    return tuple(_without(side, "energy_balance", "warning balance") for side in (first, second))


def mere_rounding(first, second):
    """An observable that is 0 but for rounding has no skewness, memory or order to compare.

    It is told by a cell whose values differ in the two ways, although by less than their rounding.
    """
    if first.refusal or second.refusal:
        return first, second
    own, other = (side.arrays["paths.value"] for side in (first, second))
    gap, size = (abs(x).max(("seed", "time")) for x in (own - other, own))
    is_rounding = (gap > RELATIVE * size) & (gap <= OF_THE_SIZE * first.sizes["observable"])
    names = own.observable.values[is_rounding.any(("modes", "tau")).values].tolist()
    return tuple(_without_observables(side, names, "(?!paths)") for side in (first, second))


def tiny_spread(first, second):
    """Under a noise far below the start, the seeds agree in nearly all of their digits.

    What divides by their spread is then compared only for whether there is a number.
    """
    if first.refusal or second.refusal or "asymptotic_variance" not in first.arrays:
        return first, second
    error = np.sqrt(first.arrays["asymptotic_variance"])
    is_tiny = (error < _LEAST_SPREAD * first.sizes["observable"]).any(("modes", "tau"))
    ratios = r"effective_sample_size|lln_skewness|lln_kurtosis|\w*lln_\w*error_se"
    return tuple(
        replace(
            side,
            arrays={
                name: _presence(x, is_tiny) if re.match(ratios, name) else x
                for name, x in side.arrays.items()
            },
        )
        for side in (first, second)
    )


def exact_quadrature(first, second):
    """Where twice the grid changes nothing, its check holds only the rounding of the values.

    One seed then gives an exact 0 the error 0, and its rounding no error at all.
    """
    if first.refusal or second.refusal or "quadrature_distance" not in first.arrays:
        return first, second
    is_exact = first.arrays["quadrature_distance"] <= OF_THE_SIZE * np.max(first.sizes["state"])
    return tuple(
        replace(
            side,
            arrays={
                name: x.where(~is_exact) if re.match(r"quadrature_(shift|\w+_se)", name) else x
                for name, x in side.arrays.items()
            },
        )
        for side in (first, second)
    )


def singular_covariance(first, second):
    """Without one of two seeds, a few snapshots can have a singular covariance.

    The root of its determinant is then that of rounding, and enters the error of the lower bound.
    """
    if first.refusal or second.refusal or "wasserstein_lower_se" not in first.arrays:
        return first, second
    name, is_few = "wasserstein_lower_se", first.arrays["seeds_used"] <= 2
    return tuple(
        replace(side, arrays=side.arrays | {name: _presence(side.arrays[name], is_few)})
        for side in (first, second)
    )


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


def ties_by_rounding(paths, first, second):
    """Records that move by their last digit alone also tie, as those of an indicator do.

    A run knows from the formula that it is no indicator, and `statistics` gives no bar.
    """
    moves = abs(paths.value.diff("time"))
    is_rounding = (moves > 0) & (moves <= _LAST_DIGIT * abs(paths.value))
    names = paths.observable.values[is_rounding.any(("modes", "tau", "seed", "time"))].tolist()
    return tuple(_without_observables(side, names, "weak_error_se") for side in (first, second))


def failed_cells(estimates, first, second):
    """A run leaves out a cell with a failed path at all times, and `statistics` from then on."""
    used = (estimates.seeds_used > 0).reset_coords(drop=True)
    used = used & used.isel(modes=-1, tau=-1, drop=True)
    return tuple(
        replace(side, arrays={name: x.where(used) for name, x in side.arrays.items()})
        for side in (first, second)
    )


def typed_constant(first, second):
    """A reaction that is a plain number may be a slip of the pen, which a forcing cannot be."""
    return first, _without(second, remarks="warning (constant-force|reaction is constant force)")


def start_matters(estimates, mean):
    """Whether a run's bias of the start would be noticeable in the bars of `statistics`.

    The run's own bars may be sharper, by a control, and it also warns where there is no bar.
    """
    if "burn_in_bias" not in estimates:
        return False
    return bool((abs(estimates.burn_in_bias) > mean.se + RELATIVE * abs(mean.value)).any())


def one_seed_dominates(first, second):
    """Of a heavy tail's high powers, one seed can be the whole sum, to rounding.

    The jackknife takes that seed out of the sum again, so its error of such a moment is rounding.
    """
    heavy = {about for _, code, about in first.remarks & second.remarks if code == "heavy-tail"}

    def presence(array):
        return _presence(array, array.observable.isin([x[len("expectation[") : -1] for x in heavy]))

    def blurred(answer):
        names = answer.arrays.keys() & {"lln_skewness_se", "lln_kurtosis_se"}
        return replace(
            answer, arrays=answer.arrays | {x: presence(answer.arrays[x]) for x in names}
        )

    return blurred(first), blurred(second)


def other_points(first, second):
    """A sweep has every variable that one of its points has. At the others it must be all NaN."""
    arrays = {
        name: x for name, x in second.arrays.items() if name in first.arrays or x.notnull().any()
    }
    return first, replace(second, arrays=arrays)


def list_of_terms(first, second):
    """`check` has one list, for all points together, of the terms that the paper lacks."""
    return _without(first, remarks="beyond"), second


def papers_scheme(first, second):
    """The paper's theorems are about the built-in backward Euler, which a function is not."""
    return tuple(_without(side, remarks="covered") for side in (first, second))


def papers_terms(first, second):
    """The paper's assumptions are about f beside eta, and it lists g and h apart."""
    return tuple(_without(side, remarks="assumption|covered|beyond") for side in (first, second))


def without_eta_in_observables(study):
    """The Lyapunov functionals are defined with eta, unless their epsilon is 0."""
    return study | {"solver.lyapunov_epsilon": 0}


def quadrature_check(first, second):
    """Only a term on the grid brings the quadrature's self-check, and h is not on the grid."""
    if "quadrature_distance" in first.arrays:
        return first, second
    return first, _without(second, "quadrature_", "warning quadrature")


def control_and_biases(study, estimates, first, second):
    """A run may narrow its means by a control, and widens its bars by the biases that it knows."""
    is_biased = xr.zeros_like(estimates.expectation, bool).reset_coords(drop=True)
    for name in {"burn_in_bias", "integral_bias"} & set(estimates):
        is_biased = is_biased | (abs(estimates[name].reset_coords(drop=True)) > 0)
    is_controlled = bool(study["solver.control_variate"])
    differs = {
        "expectation": is_controlled,
        "weak_error": is_controlled,
        "expectation_se": is_biased | is_controlled,
        "weak_error_se": is_biased | is_biased.isel(modes=-1, tau=-1, drop=True) | is_controlled,
    }
    return tuple(
        replace(side, arrays={name: _presence(x, differs[name]) for name, x in side.arrays.items()})
        for side in (first, second)
    )


def rotated_noise(estimates, first, second):
    """The lower bound is cut off at the upper one, which only a run tightens by rotated noise."""
    upper = estimates.wasserstein_upper
    is_cut = (estimates.wasserstein_lower == upper) & (upper < estimates.same_noise_distance)
    name, is_cut = "wasserstein_lower", is_cut.reset_coords(drop=True)
    return tuple(
        replace(side, arrays=side.arrays | {name: _presence(side.arrays[name], is_cut)})
        for side in (first, second)
    )
