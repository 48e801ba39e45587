"""The exemptions for numbers that are only rounding, or that divide by it."""

import re
from dataclasses import replace

import numpy as np

from .comparison import OF_THE_SIZE, RELATIVE
from .masks import presence, without, without_observables

_LAST_DIGIT = 1e-15
"""A number that changes by less than this share has changed in its last digit alone."""
_ROUNDINGS = 1e4
"""Each of a path's steps rounds u, and a force may magnify that."""
_LEAST_SPREAD = 1e-8
"""Where seeds differ by less than this share of an observable's size, the rounding of its running
average shows in the sixth digit of anything that divides by their spread."""


def of_a_shift(shift):
    """Return the size of a state whose allowed error is the rounding that a shift of u brings."""
    return abs(shift) * _ROUNDINGS * _LAST_DIGIT / OF_THE_SIZE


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
    return tuple(without_observables(side, names, "(?!paths)") for side in (first, second))


def relaxation_of_rounding(first, second):
    """From the second start too, an observable may be 0 but for rounding, and then has no rate."""
    if first.refusal or second.refusal or "relaxation" not in first.arrays:
        return first, second
    size = abs(first.arrays["relaxation"]).max("elapsed")
    is_rounding = (size > 0) & (size < _LAST_DIGIT * size.sel(observable="energy", drop=True))
    names = size.observable.values[is_rounding.values].tolist()
    return tuple(without_observables(side, names, "relaxation") for side in (first, second))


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
                name: presence(x, is_tiny) if re.match(ratios, name) else x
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
        replace(side, arrays=side.arrays | {name: presence(side.arrays[name], is_few)})
        for side in (first, second)
    )


def singular_covariance_of_statistics(study, first, second):
    """The same holds for the bracket that `statistics` gives."""
    seeds = study["sweep.seeds"]
    if (seeds if isinstance(seeds, int) else len(seeds)) > 2:
        return first, second
    return tuple(without(side, r"wasserstein\.lower_se") for side in (first, second))


def one_seed_dominates(first, second):
    """Of the high powers of a heavy tail or a rare event, one seed can be the whole sum.

    The jackknife takes that seed out of the sum again, so its error of such a moment is rounding.
    """
    shared = first.remarks & second.remarks
    heavy = {about for _, code, about in shared if code in ("heavy-tail", "rare")}

    def of_heavy(array):
        return presence(array, array.observable.isin([x[len("expectation[") : -1] for x in heavy]))

    def blurred(answer):
        names = answer.arrays.keys() & {"lln_skewness_se", "lln_kurtosis_se"}
        return replace(
            answer, arrays=answer.arrays | {x: of_heavy(answer.arrays[x]) for x in names}
        )

    return blurred(first), blurred(second)


def ties_by_rounding(paths, first, second):
    """Records that move by their last digit alone also tie, as those of an indicator do.

    A run knows from the formula that it is no indicator, and `statistics` gives no bar.
    """
    moves = abs(paths.value.diff("time"))
    is_rounding = (moves > 0) & (moves <= _LAST_DIGIT * abs(paths.value))
    names = paths.observable.values[is_rounding.any(("modes", "tau", "seed", "time"))].tolist()
    return tuple(without_observables(side, names, "weak_error_se") for side in (first, second))


def below_the_mean(first, second):
    """One spike can make a mean far larger than its observable's usual size, and its rounding too.

    A difference of two cells that is within that rounding is not compared.
    """
    if first.refusal or second.refusal or "weak_error" not in second.arrays:
        return first, second
    rounding = _ROUNDINGS * _LAST_DIGIT * abs(second.arrays["expectation"])
    is_spike = rounding > OF_THE_SIZE * first.sizes["observable"]
    is_rounding = is_spike & (abs(second.arrays["weak_error"]) < rounding)
    return tuple(
        replace(
            side,
            arrays={
                name: presence(x, is_rounding) if re.match("weak_(error|step)", name) else x
                for name, x in side.arrays.items()
            },
        )
        for side in (first, second)
    )


def spread_of_rounding(first, second):
    """Seeds that differ by their last digits have a tiny error, or none, as the rounding falls."""
    if first.refusal or second.refusal or "ensemble_mean" not in first.arrays:
        return first, second
    name, least = "ensemble_mean_se", OF_THE_SIZE * first.sizes["observable"]
    is_clear = (first.arrays[name] > least) | (second.arrays[name] > least)
    return tuple(
        replace(side, arrays=side.arrays | {name: side.arrays[name].where(is_clear)})
        for side in (first, second)
    )
