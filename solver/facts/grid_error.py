"""How much the grid's version of a term that varies in space changes the first modes.

The term is frozen at rest, which gives a load, and a step away from it in u and in v, which give a
stiffness and a friction. Each error is set against what that mode feels in all.
"""

import contextlib
from functools import lru_cache

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..domains.base import Domain
from ..formulas.function import Function
from ..formulas.intervals import peak
from ..formulas.probes import scattered
from ..formulas.trees import AXES, FIELDS, by_axis
from ..problem.forces import GridTerm, Shaped
from ..problem.in_cell import is_averaged, is_exact
from ..problem.model import Model
from ..problem.scales import Scales
from ..shapes.integrals import GridCheck

_STEPS = (0.61, -1.7)  # away from rest, in multiples of a field's scale
_TIMES = 3  # at which a term in x and t is tried, beside those about its peak
_NEAR_PEAK = np.array([0.29, 0.61, 1.0])  # shares of the time for which a peak lasts
_SEARCHED = 1 << 20
"""A Python function's peak is looked for at so many random places and times."""
_LEAST_FELT = 0.01
"""A mode with a node at a feature is judged as if it felt this share of what another does."""
_LEAST_LOAD = 1e-3
"""A load counts as at least the one that would displace u by this share of its scale."""


def grid_error(model: Model, term: GridTerm, shaped: Shaped, modes: int, end: float) -> float:
    """The largest relative error that one part of a term on the grid has in a cell."""
    if is_exact(shaped, modes) and not shaped.sampled:
        return 0.0
    frozen, worst = _Frozen(model, shaped, modes), 0.0
    for time in _times(model, shaped, end):
        with contextlib.suppress(InputError):  # it is not finite at those values
            own = (
                frozen.of_noise(term, time) if term is model.forces.noise else frozen.of_force(time)
            )
            worst = max(worst, own)
    return min(worst, 1.0)


class _Frozen:
    """A term at fixed values of u, v and t, on a cell's grid and in truth."""

    def __init__(self, model: Model, shaped: Shaped, modes: int) -> None:
        self.model, self.shaped, domain = model, shaped, model.domain
        self.check = check = GridCheck(domain, modes, model.oversampling)
        self.eigenvalues = domain.lifted(domain.basis(check.modes).eigenvalues)
        self.functions = [*filter(None, [shaped.sampled]), *(f for _, f in shaped.products)]
        self._misses = [np.zeros(1) for _ in shaped.products]
        for i, (shape, _) in enumerate(shaped.products):
            if not is_exact(shaped, modes):
                averaged = is_averaged(shaped, domain, modes, model.oversampling)
                self._misses[i] = check.miss(shape, averaged=averaged)
            if shaped.sampled:
                self._misses[i] = self._misses[i] - check.miss(shape, averaged=False)

    def at(self, fixed: dict[str, float]) -> Floats:
        """The grid's `miss` and the `true` values, one after the other."""
        axes, check = AXES[: self.model.domain.dimension], self.check
        found = np.zeros((2, check.modes + 1, check.modes))
        for (shape, factor), miss in zip(self.shaped.products, self._misses, strict=True):
            multiple = float(factor.at(fixed | dict.fromkeys(axes, 0.0)))
            found[0] += multiple * miss
            found[1] += multiple * check.true(shape)
        if self.shaped.uniform:
            found[1] += check.true(self.shaped.uniform.of_only(axes, fixed))
        if self.shaped.sampled:
            whole = self.shaped.sampled.of_only(axes, fixed)
            found[0], found[1] = found[0] + check.miss(whole, averaged=False), check.true(whole)
        return found

    def of_force(self, time: float) -> float:
        equation, scales = self.model.equation, self.model.scales
        rest = scales.point(0.0, 0.0, 0.0) | {"t": time}
        miss, true = at_rest = self.at(rest)
        springs = equation.mass * equation.springs(self.eigenvalues)
        least = _LEAST_LOAD * springs[0] * scales.u * self.model.domain.volume**0.5
        errors = [np.abs(miss[0]).max() / max(np.abs(true[0]).max(), least)]
        linear = {"u": springs, "v": equation.mass * equation.frictions(self.eigenvalues)}
        for field in (x for x in FIELDS if any(x in f.reads for f in self.functions)):
            for step in np.multiply(_STEPS, scales.of(field)):
                slopes = (self.at(rest | {field: rest[field] + step}) - at_rest) / step
                errors.append(_of_couplings(slopes, linear[field]))
        return float(np.nanmax([0.0, *errors]))

    def of_noise(self, term: GridTerm, time: float) -> float:
        fixed, uniform = self.model.scales.ordinary | {"v": 1.0, "t": time}, 0.0
        if term.sampled and not term.sampled.reads & set(AXES):
            uniform = abs(float(term.sampled.at(fixed | dict.fromkeys(AXES, 0.0))))
        return _of_couplings(self.at(fixed), uniform)


def _of_couplings(found: Floats, beside: Floats | float) -> float:
    """The largest error of a coupling, over what its two modes feel from the term and `beside`."""
    miss, true = found[:, 1:]
    felt = beside + np.abs(np.diagonal(true))
    felt = np.sqrt(np.maximum(felt, _LEAST_FELT * np.abs(true).max()))
    return float((np.abs(miss) / np.outer(felt, felt)).max()) if felt.all() else float(miss.any())


def _times(model: Model, shaped: Shaped, end: float) -> list[float]:
    """A few times at which to look at a term, among them those at which it is strong."""
    found = set()
    for term in [shaped.sampled] if shaped.sampled else [f for _, f in shaped.products]:
        if "t" in term.reads:
            best = strongest(term, model.domain, model.scales, end)
            curve = term.of_only(("t",), model.scales.ordinary | best)
            found |= {best["t"], *(end * scattered(_TIMES).ravel())}
            for side in (-1, 1) if shaped.sampled else ():
                times = np.clip(best["t"] + side * end * 0.5 ** np.arange(50), 0, end)
                sizes = np.abs(curve(times))
                edge = times[np.argmax(sizes >= sizes[-1] / 2)]
                found |= set(best["t"] + _NEAR_PEAK * (edge - best["t"]))
    return sorted(found) or [0.0]


@lru_cache(maxsize=16)
def strongest(term: Function, domain: Domain, scales: Scales, end: float) -> dict[str, float]:
    """The place and the time at which a term is near its largest size."""
    box = by_axis(domain.bounds.T) | {"t": (0.0, end)}
    frozen = term.of_only(tuple(box), scales.ordinary)
    if not callable(frozen.body):
        return peak(frozen.body, box)
    lows, highs = np.transpose([*box.values()])
    points = np.random.default_rng(0).uniform(lows, highs, (_SEARCHED, len(box)))
    with contextlib.suppress(InputError):  # it has no value outside the domain
        points = points[[np.argmax(np.nan_to_num(np.abs(frozen(*points.T))))]]
    return dict(zip(box, points[0].tolist(), strict=True))
