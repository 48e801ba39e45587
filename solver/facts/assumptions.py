"""Whether the paper's four assumptions hold.

Power-law noise is decided exactly. A damping or a spectrum is probed on a finite range: "fails"
then rests on a counterexample or on steady growth, and "holds" on bounds that have stopped growing.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError, listed
from ..domains import Domain
from ..formulas.function import Function
from ..gaussian.spectrum import Weyl
from ..noise.given import Noise
from ..problem.model import Model
from ..problem.scales import Scales, unit_near

Verdict = Literal["holds", "fails", "undecided"]

NEEDS = {
    "moment bounds": (1, 2),
    "Hölder continuity": (1, 2),
    "contraction": (1, 2, 3),
    "ergodicity": (1, 2, 3),
    "strong error": (1, 2, 4),
    "Wasserstein error": (1, 2, 3, 4),
    "weak error": (1, 2, 3, 4),
    "law of large numbers": (1, 2, 3, 4),
}
"""The numbers of the assumptions that each of the paper's results needs."""
_STATEMENTS = (
    "f is C¹, |f(v)| ≤ a1 (1 + |v|) with a1 < η/√2, and inf f' = a2 > -η",
    "every q_k > 0, and Tr(ΛQ) and Σ q_k |e_k|²_∞ are finite",
    "|F(a) - F(b)|_H⁻¹ ≤ L |a - b|, which means that f is globally Lipschitz",
    "|f'(v)| ≤ C (1 + |v|)",
)
_IN_WORDS = (
    "f is smooth, and weaker than the linear friction",
    "the noise is smooth in space",
    "f has a bounded slope",
    "the slope of f grows at most linearly",
)
_STEP = 1e-5
"""The step of the central differences that give f'."""
_DECADES = 6
"""A damping is probed on |v| ≤ 1, 10, ... of its own unit, in so many ranges."""
_GROWING = 0.15
"""A bound is growing if each of the last two decades raises it by more than this share."""
_NOT_SLOWING = 0.7
"""Growth is unbounded if a decade adds more than this share of what the one before added. A
logarithm adds as much each time, and a bound that is approached like 1/v adds a tenth."""
_SETTLED = 0.01
"""A bound holds if the last decade raises it by at most this share. If not, it is undecided."""
_NEGLIGIBLE = 1e-4
"""A smaller change in a bound or a slope is ignored, since finite differences have errors too."""
_CORNER_KEPT = 0.2
"""A jump of f' is real if it keeps this share of its size on a grid 10,000 times finer. Where f' is
smooth, its change between neighbours shrinks with the grid."""
_CORNER_GROWN = 4
"""If the jump of f' grows by this factor there, f' is unbounded. The grid's position alone changes
a finite jump by at most a factor 2."""
_JUMP_KEPT = 0.25
"""A jump of f is real if it keeps this share of its size on a grid a million times finer."""
_SLOPE_ERROR = 1e-6
"""A slope within this share of -η counts as reaching it, since it is only a finite difference."""
_UNDERFLOW = 1e-30
"""If λ_k q_k is below this share of its peak just before it is 0, that 0 is an underflow."""
_SUMMABLE, _NOT_SUMMABLE = -1.2, -1.001
"""Σ k^a is finite exactly for a < -1. A fitted power between these two decides nothing, since a
logarithmic factor also steepens it a little."""


@dataclass(frozen=True)
class Assumption:
    """One of the paper's assumptions, with whether a model meets it and why."""

    number: int
    statement: str
    verdict: Verdict
    reason: str
    constants: dict[str, float]
    needed_for: list[str]

    @property
    def note(self) -> str:
        """The note that tells the user of an assumption that fails or is undecided."""
        state = "is not met" if self.verdict == "fails" else "could not be decided"
        return (
            f"The paper's assumption {self.number}, that {_IN_WORDS[self.number - 1]}, {state}: "
            f"{self.reason}. So its proofs do not vouch for {listed(self.needed_for, 'or')}. They "
            "are measured all the same."
        )


Finding = tuple[Verdict, str, dict[str, float]]


def assess(model: Model) -> list[Assumption]:
    """Decide each of the paper's four assumptions for a model."""
    with np.errstate(all="ignore"):
        if others := " and ".join(sorted(model.equation.f.reads - {"v"})):
            growth = lipschitz = slope = _fails(f"f depends on {others}, and not on v alone")
        else:
            growth, lipschitz, slope = _damping(model.equation.f, model.equation.eta, model.scales)
        findings = (growth, _noise(model.domain, model.noise), lipschitz, slope)
    return [
        Assumption(n, statement, *finding, [name for name in NEEDS if n in NEEDS[name]])
        for n, (statement, finding) in enumerate(zip(_STATEMENTS, findings, strict=True), start=1)
    ]


def _fails(reason: str) -> Finding:
    return "fails", reason, {}


def _bounded(values: Floats) -> tuple[Verdict, float]:
    """Whether each decade's largest value stays bounded as they go on, and the bound so far."""
    peaks = np.maximum.accumulate(np.nan_to_num(values, nan=np.inf, posinf=np.inf))
    steps = np.diff(peaks)
    # A bound that is near 0 can grow by a large share of itself, and still converge.
    growing = (steps[-2:] > _GROWING * np.abs(peaks[-3:-1]) + _NEGLIGIBLE).all()
    if not np.isfinite(peaks[-1]) or (growing and steps[-1] > _NOT_SLOWING * steps[-2]):
        return "fails", float(peaks[-1])
    settled = steps[-1] <= _SETTLED * np.abs(peaks).max() + _NEGLIGIBLE
    return "holds" if settled else "undecided", float(peaks[-1])


def _corner(f: Function) -> tuple[float, bool] | None:
    """A point where f' jumps, and whether it is unbounded there; found by zooming in."""
    centre, jumps = 0.0, []
    for width in (50, 0.05, 5e-4, 5e-6):
        v = centre + width * np.linspace(-1, 1, 100_001 if width == 50 else 1001)
        slopes = np.diff(f(v)) / np.diff(v)
        change = np.abs(np.diff(slopes))
        worst = int(np.argmax(change / (1 + np.abs(slopes[1:]) + np.abs(f(v[1:-1])))))
        centre = float(v[worst + 1])
        jumps.append(change[worst])
    if not jumps[-1] > max(
        _CORNER_KEPT * jumps[1], _NEGLIGIBLE * (1 + abs(float(f(np.array(centre)))))
    ):
        return None
    return round(centre, 4) + 0.0, bool(jumps[-1] > _CORNER_GROWN * jumps[1])


def jumps(f: Function) -> bool:
    """Whether f is discontinuous somewhere, as dry friction is."""
    v = np.linspace(-50, 50, 100_001)
    sizes = []
    with np.errstate(all="ignore"):
        for _ in range(3):
            values = f(v)
            changes = np.nan_to_num(np.abs(np.diff(values)) / (1 + np.abs(values[1:])))
            worst = int(np.argmax(changes))
            sizes.append(changes[worst])
            v = np.linspace(v[worst], v[worst + 1], 1001)
    return bool(sizes[-1] > _JUMP_KEPT * sizes[0])


class _Peaks(NamedTuple):
    """The maxima of |f|/(1 + |v|), -f', |f'| and |f'|/(1 + |v|), decade by decade of |v|."""

    growth: Floats
    descent: Floats
    slope: Floats
    slope_growth: Floats


@lru_cache(maxsize=8)
def _probed(f: Function) -> tuple[_Peaks, tuple[float, bool] | None]:
    peaks = []
    for power in range(_DECADES):
        v = np.linspace(-(10.0**power), 10.0**power, 80_001)
        slope = (f(v + _STEP) - f(v - _STEP)) / ((v + _STEP) - (v - _STEP))
        size = 1 + np.abs(v)
        found = np.abs(f(v)) / size, -slope, np.abs(slope), np.abs(slope) / size
        peaks.append([values.max() for values in found])
    return _Peaks(*np.transpose(peaks)), _corner(f)


def _damping(f: Function, eta: float, scales: Scales) -> tuple[Finding, Finding, Finding]:
    """Decide assumptions 1, 3 and 4, which concern the damping f.

    The theorems hold in any units, so v and the friction are taken in the study's own.
    """
    unit, rate = unit_near(scales.v), unit_near(scales.friction)
    if unit == rate == 1:  # the points of a sweep of its strength then share the probes
        multiple, shape = f.as_multiple()
    else:
        multiple, shape = 1.0, f.in_units(unit).times(1 / (unit * rate))
    of_shape, corner = _probed(shape)
    peaks = _Peaks(*(multiple * each for each in of_shape))
    corner = corner and (unit * corner[0], corner[1])
    reach = f"{unit * 10 ** (_DECADES - 1):.0e}".replace("e+0", "e").replace("e+", "e")
    probed = f"probed on |v| ≤ {reach}"

    def finding(values: Floats, name: str, unbounded: str) -> Finding:
        verdict, bound = _bounded(values)
        if verdict == "holds":
            return verdict, f"{name} = {rate * bound:.4g}, {probed}", {name: rate * bound}
        return (
            verdict,
            unbounded + ("" if verdict == "fails" else f", slowly, at |v| = {reach}"),
            {},
        )

    linear, why, constants = finding(peaks.growth, "a1", "|f(v)/v| keeps growing")
    monotone, steepest = _bounded(peaks.descent)
    if monotone == "holds":
        constants["a2"] = 0.0 - rate * round(steepest, 9)
    steepest *= rate
    growth: Finding
    if eta == 0:
        growth = "fails", "η = 0", constants
    elif linear == "fails":
        growth = "fails", why, constants
    elif constants.get("a1", 0) >= eta / 2**0.5:
        growth = "fails", f"a1 = {constants['a1']:.4g} ≥ η/√2 = {eta / 2**0.5:.4g}", constants
    elif monotone == "fails" or steepest >= eta * (1 - _SLOPE_ERROR):
        growth = "fails", f"f' reaches {-steepest:.4g}, not above -η = {-eta:g}", constants
    elif corner:
        growth = "fails", f"f' is not continuous at v = {corner[0]:g}", constants
    elif linear == monotone == "holds":
        growth = "holds", "a1 = {a1:.4g}, a2 = {a2:.4g}, ".format(**constants) + probed, constants
    else:
        growth = "undecided", f"the bounds on f or f' still drift at |v| = {reach}", constants

    lipschitz = finding(peaks.slope, "sup|f'|", "|f'(v)| keeps growing")
    tame = finding(peaks.slope_growth, "C", "|f'(v)/v| keeps growing")
    if corner and corner[1]:
        lipschitz = tame = "fails", f"f' is unbounded near v = {corner[0]:g}", {}
    return growth, lipschitz, tame


def _noise(domain: Domain, noise: Noise) -> Finding:
    """Decide assumption 2, which concerns the noise.

    With Weyl's law and |e_k|²_∞ ≲ λ^((d-1)/2), a finite Tr(ΛQ) makes the other sum finite.
    """
    if noise.amplitude == 0:
        return "fails", "there is no noise", {}
    if noise.correlation_time:
        return "fails", "the noise is coloured, and so no Wiener process", {}
    if not noise.is_by_mode:
        return "fails", "the noise is not given mode by mode", {}
    if noise.spectrum is None:
        edge = 1 + domain.dimension / 2
        constants = {"decay": noise.decay, "critical_decay": edge}
        if noise.decay > edge:
            return "holds", f"decay = {noise.decay:g} > 1 + d/2 = {edge:g}", constants
        return "fails", f"decay = {noise.decay:g} ≤ 1 + d/2 = {edge:g}", constants

    k = np.unique(np.concatenate([np.arange(1.0, 100), np.geomspace(100, 1e6, 41).round()]))
    eigenvalues = Weyl.of(domain).eigenvalues(k)
    try:
        terms = eigenvalues * noise.variances(eigenvalues, k)
    except InputError as error:
        return "fails", str(error), {}
    if not terms.all():
        first = int(np.argmin(terms > 0))
        if first and terms[first - 1] < _UNDERFLOW * terms.max():
            return "holds", "q_k falls faster than any power, until it underflows", {}
        return "fails", f"q_k = 0 at k = {k[first]:g}", {}
    power = float(np.polyfit(np.log(k[-11:]), np.log(terms[-11:]), 1)[0])
    verdict: Verdict = (
        "holds" if power < _SUMMABLE else "fails" if power > _NOT_SUMMABLE else "undecided"
    )
    return verdict, f"λ_k q_k behaves like k^{power:.3g} near k = 1e6", {"exponent": power}
