"""The numerical section of a paper: the setting, and the main tables and figures with captions."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import resources

import jinja2
import numpy as np
import xarray as xr

from ergowave.solver.basics.errors import listed
from ergowave.solver.domains import Domain
from ergowave.solver.facts.record import Facts
from ergowave.solver.schemes import SCHEMES

from ..analysis.combination import ByPoint
from ..analysis.lookup import reason
from ..display import latex, tabular
from ..display.table import Measured
from ..planning.scheme_cautions import bias_in_words
from ..store.progress import Progress
from ..study.points import Point, spread_over
from .drawing import COLOURS
from .findings import predicted_bias
from .ladder_errors import REFINES
from .measurements import has_noise, is_stationary, leading_p, own_observables
from .rates import Rates, equation_of, from_first_start
from .setting import NORMS, Setting, scheme_in_words
from .typeset_rates import orders_in_words, rates_as_latex
from .verdicts import measurement

_MOST_EQUATIONS = 4
"""A section has the tables of so many points of a sweep. The files `rates-*` have all."""
_MOST_LINES, _LINES_BESIDE_LEVELS = 44, 3
"""A float has room for so many lines, of which a block takes one for each level and a few more."""


@dataclass(frozen=True)
class Section:
    """What the template `section.tex` reads. Its text is about the study's first point."""

    name: str
    points: Sequence[Progress]
    domain: Domain
    by_point: ByPoint
    rates: dict[str, Rates]
    figures: Collection[str]
    warnings: list[str]

    def latex(self) -> str:
        text = (resources.files(__package__) / "section.tex").read_text(encoding="utf-8")
        marks = "<%", "%>", "<<", ">>", "<#", "#>"  # since LaTeX has its own use for braces
        environment = jinja2.Environment(*marks, trim_blocks=True, lstrip_blocks=True)
        environment.filters |= {
            "listed": lambda words: listed(list(words)),
            "prose": latex.prose,
            "verbatim": latex.verbatim,
            "number": latex.number,
            "measured": tabular.measured,
            "scheme": scheme_in_words,
            "tabulars": rates_as_latex,
            "orders": orders_in_words,
        }
        environment.tests["known"] = lambda entry: math.isfinite(entry.value)
        return environment.from_string(text).render(
            s=self,
            setting=self.setting(self.point),
            attributes=self.estimates.attrs,
            norm=NORMS[self.estimates.attrs["norm"]],
            p=f"{leading_p(self.estimates):g}",
            is_stationary=is_stationary(self.estimates) and has_noise(self.estimates),
            own=own_observables(self.estimates),
            key=re.sub("[^A-Za-z0-9]+", "-", self.name).strip("-") or "study",
        )

    @property
    def point(self) -> Point:
        return next(iter(self.by_point))

    @property
    def estimates(self) -> xr.Dataset:
        return self.by_point[self.point]

    def setting(self, point: Point) -> Setting:
        manifests = {each.manifest.point: each.manifest for each in self.points}
        family = [manifests[self._first_of(each)].model(self.domain) for each in self.equations]
        return Setting(manifests[point].study, manifests[point].model(self.domain), family)

    def _first_of(self, equation: Point) -> Point:
        return next(point for point in self.by_point if equation_of(point) == equation)

    def differences(self, equation: Point) -> list[str]:
        """What the setting of an equation has that the first one's has not."""

        def facts(point: Point) -> list[str]:
            own = self.setting(point)
            observables = own.observables(own_observables(self.estimates))
            return [*own.data, own.noise, own.start(own.study.initial), *observables]

        first = facts(self.point)
        return [fact for fact in facts(self._first_of(equation)) if fact not in first]

    @property
    def is_incomplete(self) -> bool:
        return any(
            x.attrs["failed_paths"] or not x.attrs["complete"] for x in self.by_point.values()
        )

    @property
    def no_equilibrium(self) -> str:
        """Why the first equation has no invariant measure, or nothing if it has one."""
        why = self._facts.no_equilibrium
        return why.text if why else ""

    @property
    def _facts(self) -> Facts:
        return next(each.facts for each in self.points if each.manifest.point == self.point)

    @cached_property
    def equations(self) -> list[Point]:
        """The values of the swept keys, other than schemes and starts, that have tables here."""
        every = list(dict.fromkeys(map(equation_of, self.by_point)))
        return spread_over(every, _MOST_EQUATIONS)

    @property
    def schemes(self) -> dict[str, xr.Dataset]:
        """The estimates of the first equation from the first start, by scheme."""
        return {
            estimates.attrs["scheme"]: estimates
            for point, estimates in from_first_start(self.by_point).items()
            if equation_of(point) == equation_of(self.point)
        }

    @property
    def starts(self) -> dict[str, xr.Dataset]:
        """The estimates from the starts that the figure draws, by those starts in LaTeX."""
        scheme = self.estimates.attrs["scheme"]
        found: dict[str, xr.Dataset] = {}
        for point, estimates in self.by_point.items():
            if (
                equation_of(point) == equation_of(self.point)
                and estimates.attrs["scheme"] == scheme
            ):
                setting = self.setting(point)
                found.setdefault(setting.start(setting.study.initial), estimates)
        return {text: found[text] for text in spread_over(list(found), len(COLOURS))}

    @property
    def has_proven_orders(self) -> bool:
        """Whether the study is of the paper's equation on an interval, and has its scheme."""
        is_papers = self.domain.dimension == 1 and not self._facts.beyond_paper
        return is_papers and any(x.proven and x.name in self.schemes for x in SCHEMES)

    @property
    def seeds(self) -> int:
        return int(np.max(self.estimates.seeds_used))

    def value(self, name: str, estimates: xr.Dataset | None = None) -> Measured:
        """A variable in the reference cell, for the energy and the leading p."""
        estimates = self.estimates if estimates is None else estimates
        cell = {dim: estimates[dim].values[-1] for dim in REFINES}
        return measurement(estimates, name, observable="energy", p=leading_p(estimates), **cell)

    def is_unsettled(self, name: str) -> bool:
        """Whether a variable of the energy comes with a doubt."""
        return bool(reason(self.estimates, name, "energy"))

    def bias(self, estimates: xr.Dataset) -> str:
        """What the step is predicted to do to the mean energy, in words, if that is known."""
        share = predicted_bias(estimates).get("energy")
        return "" if share is None else bias_in_words({"the energy": share})

    def tables(self, refine: str) -> list[tuple[Point, Rates]]:
        """The rates along a ladder, apart for each equation, in pieces that fit on a page."""
        if not (rates := self.rates.get(refine)):
            return []
        found = []
        for point in self.equations:
            blocks = [block for block in rates.blocks if block.point == point]
            tabulars = math.ceil(len(blocks[0].series) / 2) if blocks else 1
            size = max(1, _MOST_LINES // (tabulars * (len(rates.levels) + _LINES_BESIDE_LEVELS)))
            for first in range(0, len(blocks), size):
                found.append((point, replace(rates, blocks=blocks[first : first + size])))
        return found

    def widest_bracket(self, refine: str) -> float:
        """The largest share by which a lower bound on W_p lies below a tabulated upper one."""
        gaps = [0.0]
        for point, estimates in from_first_start(self.by_point).items():
            if equation_of(point) in self.equations:
                other = {dim: -1 for dim in REFINES if dim != refine}
                own = estimates[["wasserstein_lower", "wasserstein_upper"]].isel(other)
                own = own.sel(p=leading_p(estimates)).isel({refine: slice(-1)})
                gaps.append(
                    float((1 - own.wasserstein_lower / own.wasserstein_upper).fillna(0).max())
                )
        return max(gaps)

    def has(self, kind: str, *refines: str) -> bool:
        """Whether the tables along these ladders show the error whose name begins with `kind`."""
        blocks = [x for each in refines for _, rates in self.tables(each) for x in rates.blocks]
        return any((x.kind or s.heading).startswith(kind) for x in blocks for s in x.series)
