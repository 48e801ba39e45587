"""The same study in other units, with a constant added to u, or in a mirror."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import xarray as xr

from .answers import Answer
from .draws import TERMS
from .functions import Function

COVARIANT = {"energy": 1, "kinetic": 1, "potential": 1, "norm": 0.5}
"""The built-in observables that are a power of the unit of energy. The others add unlike units."""

_MEANS = r"(exact_)?(expectation|weak_error|limit)(_se)?|ensemble_mean(_se)?|burn_in_bias"
_OF_EVENTS = r"paths\.(count|\w+_time)|(survival|mean_first_time|event_rate)(_error)?(_se)?"
_OF_OBSERVABLES = ("observables", "events", "time.stop", "time.peaks")
_IN_MIXED_UNITS = r"wide-bracket|quadrature|slow-contraction|slow-observable"
"""These warnings go by distances in H¹ × L², or by h2, which have no unit of their own."""


def substituted(function, factor=1, **names):
    """Return a function with formulas in place of some of its variables, times a factor."""
    pattern = rf"\b({'|'.join(names)})\b(?![(\[])"
    formula = re.sub(pattern, lambda name: f"({names[name[1]]})", function.formula)
    return replace(function, formula=formula if factor == 1 else f"{factor!r}*({formula})")


def _times(number, factor):
    """Multiply in decimals, as a person would, so that no digit is added."""
    return float(Fraction(str(number)) * Fraction(str(factor)))


@dataclass(frozen=True)
class Units:
    """The factors on u, on x and on t, as powers of ten."""

    u: float
    x: float
    t: float
    dimension: int

    @property
    def v(self):
        return self.u / self.t

    @property
    def energy(self):
        return self.v**2 * self.x**self.dimension

    def coefficient(self, field):
        return getattr(self, field) * self.x ** (self.dimension / 2)

    def study(self, study):
        """Return the study in these units, on the same noise."""
        time = Fraction(str(self.t))
        changes = {
            "equation.domain": self._domain(study["equation.domain"]),
            "equation.eta": study["equation.eta"] / self.t,
            "equation.speed": (study["equation.speed"] or 1) * self.x / self.t,
            "equation.viscosity": (study["equation.viscosity"] or 0) * self.x**2 / self.t,
            "noise.amplitude": study["noise.amplitude"] * self.coefficient("v") / self.t**0.5,
            "noise.time_unit": str(time),
            "sweep.tau": [str(time * Fraction(tau)) for tau in study["sweep.tau"]],
        }
        for key, value in study.keys.items():
            if key.startswith("time.") and key not in ("time.stop", "time.peaks"):
                changes[key] = str(time * Fraction(value))
            elif key == "noise.correlation_time":
                changes[key] = _times(value, self.t)
            elif key == "noise.sources":
                changes[key] = [self._function(key, source) for source in value]
            elif isinstance(value, Function):
                changes[key] = self._function(key, value)
            elif key.endswith((".u", ".v")):
                changes[key] = [x * self.coefficient(key[-1]) for x in value]
        return study | changes

    def _domain(self, domain):
        if isinstance(domain, list):
            return [_times(side, self.x) for side in domain]
        return domain | (
            {"scale": self.x} if "mesh" in domain else {"radius": _times(domain["radius"], self.x)}
        )

    def _function(self, key, function):
        names = {name: f"{name}/{self.x!r}" for name in (*"xyzr", "distance")}
        names |= {"lam": f"lam*{self.x**2!r}"}
        names |= {name: f"{name}/{getattr(self, name)!r}" for name in "uvt"}
        if key.startswith(("observables.", "events.")):
            return self._observable(
                substituted(function, energy=f"energy/{self.energy!r}", **names)
            )
        factor = 1
        if key.startswith("equation."):
            factor = self.v / self.t
        elif key in ("noise.sources", "noise.covariance"):  # the amplitude is a coefficient's
            factor = self.x ** -(self.dimension / (2 if key == "noise.sources" else 1))
        elif key.endswith("_variance"):
            factor = self.coefficient(key.split(".")[1][0]) ** 2
        elif key.endswith((".u", ".v")):
            factor = getattr(self, key[-1])
        return substituted(function, factor, **names)

    def _observable(self, function):
        def at_a_point(found):
            point = ", ".join(repr(_times(x.strip(), self.x)) for x in found[2].split(","))
            return f"({found[1]}({point})/{units[found[1]]!r})"

        units = {"u": self.u, "v": self.v, "u_x": self.u / self.x}
        formula = re.sub(r"\b(u_x|u|v)\(([\d., ]+)\)", at_a_point, function.formula)
        formula = re.sub(r"\bu_x\b(?!\()", f"(u_x/{units['u_x']!r})", formula)
        formula = re.sub(
            r"\b([uv])\[\d+\]", lambda x: f"({x[0]}/{self.coefficient(x[1])!r})", formula
        )
        formula = formula.replace("integral(", f"{self.x**-self.dimension!r}*integral(")
        return replace(function, formula=formula)

    def back(self, answer, own):
        """Return the part of a run that has a unit, in the first units. `own` names observables."""
        if answer.refusal:
            return Answer(refusal=answer.refusal.split(":")[0])
        units = {name: self.energy**power for name, power in COVARIANT.items()} | dict.fromkeys(
            own, 1
        )
        by_name = xr.DataArray(list(units.values()), {"observable": list(units)})
        arrays = {}
        for name, array in answer.arrays.items():
            if name in ("paths.u", "paths.v"):
                array = array / self.coefficient(name[-1])
            elif name == "paths.peak":
                array = array / xr.DataArray([units[x] for x in array.peaked.values], dims="peaked")
            elif re.fullmatch(_OF_EVENTS, name):
                array = array * self.t ** (("rate" in name) - name.count("_time"))
            elif re.fullmatch(rf"paths\.\w+|{_MEANS}", name):
                array = array.sel(observable=list(units)) / by_name
            elif not name.startswith("energy_balance"):
                continue
            times = {"tau", "time", "snapshot", "sampled_time"} & set(array.dims)
            arrays[name] = array.assign_coords({x: (array[x] / self.t).round(9) for x in times})
        warnings = {
            x for x in answer.remarks if x[0] == "warning" and not re.match(_IN_MIXED_UNITS, x[1])
        }
        return Answer(arrays, frozenset(warnings), sizes=answer.sizes)


def shifted(study, shift, volume):
    """Return the study of u + shift, without its observables and its second start."""
    dropped = (*_OF_OBSERVABLES, "contraction")
    kept = {key: x for key, x in study.keys.items() if not key.startswith(dropped)}
    plain = replace(study, keys=kept)
    changes = {key: substituted(plain[key], u=f"u - {shift}") for key in TERMS}
    start = plain["initial.u"] or Function("0")
    if isinstance(start, list):
        return plain, plain | changes | {"initial.u": [start[0] + shift * volume**0.5, *start[1:]]}
    return plain, plain | changes | {"initial.u": start.plus(shift)}


def volume_of(study):
    domain = study["equation.domain"]
    if study.shape in ("disk", "ball"):
        return np.pi * domain["radius"] ** len(study.axes) * (1 if study.shape == "disk" else 4 / 3)
    return np.prod(domain) if study.shape == "box" else 1.3


def mirrored(study):
    """Return a study without noise, which a mirror would change, and its image under x -> -x."""
    dropped = (*_OF_OBSERVABLES, "contraction", "initial", "noise.multiplier")
    kept = {
        key: x
        for key, x in study.keys.items()
        if not key.startswith(dropped)
        or (key in ("initial.u", "initial.v") and isinstance(x, Function))
    }
    plain = replace(study, keys={"initial.v": Function("1 + x")} | kept) | {"noise.amplitude": 0}
    names = {"x": f"{study['equation.domain'][0]} - x" if study.shape == "box" else "-x"}
    if study.shape != "box":
        names["theta" if study.shape == "disk" else "phi"] = "atan2(y, -x)"
    return plain, plain | {key: substituted(x, **names) for key, x in plain.functions.items()}
