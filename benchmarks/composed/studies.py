"""One random study for each number. No part's draw looks at another's, but for its size."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .noises import KERNELS, Noise
from .regions import BoxRegion, RoundRegion

FRICTIONS = ("{v}**3", "{v}*abs({v})", "tanh(3*{v}) + 0.2*{v}", "{v}/(1 + {v}**2)**0.25")
CUBIC, DOUBLE_WELL, SINE, TANH = "{u}**3", "{u}**3 - 2*{u}", "sin({u})", "tanh(2*{u})"
REACTIONS = (CUBIC, DOUBLE_WELL, SINE, TANH, "{u}**3 + {u}**2 + {u}")
MULTIPLIERS = ("1 + sin({u})/2", "1 + tanh({u})/2", "1/sqrt(1 + {u}**2/4)")
MAPS = {
    "mean": "{0}",
    "square": "({0})**2",
    "event": "({0}) > {level}",
    "exponential": "exp({rate}*({0}))",
    "cosine": "cos({rate}*({0}))",
}
_NAMES = {name: getattr(np, name) for name in ("sin", "cos", "tanh", "exp", "sqrt", "abs")}


@lru_cache(maxsize=256)
def _compiled(formula):
    """Cubes become products, since NumPy's power is slow on a negative base."""
    names = {name: name for name in ("u", "v", "s", "level", "rate")}
    text = re.sub(r"([uv])\*\*3", r"\1*\1*\1", formula.format("form", **names))
    return compile(text, "<formula>", "eval")


def value_of(formula, **variables):
    """Evaluate a formula with NumPy. Its variables are in braces, and {0} is the `form`."""
    return eval(_compiled(formula), _NAMES | variables) * 1.0


def between(rng, low, high):
    return round(float(rng.uniform(low, high)), 3)


def scale(rng, low, high):
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


def pick(rng, odds):
    """Choose a key of a dictionary, with its value as its weight."""
    weights = np.array(list(odds.values()), dtype=float)
    return list(odds)[rng.choice(len(odds), p=weights / weights.sum())]


class Shape(NamedTuple):
    """A function of the coordinate s, with the places at which a rule has to be cut."""

    formula: str = "0"
    edges: tuple = ()

    def __call__(self, s):
        return value_of(self.formula, s=s) + 0 * s

    def times(self, number):
        return Shape(f"{number}*({self.formula})", self.edges)


def draw_shape(rng, size, uniform=0.0):
    """Draw a shape that is nowhere negative. A narrow one is higher, so that it still counts."""
    kind = pick(rng, {"uniform": uniform, "ramp": 1, "wave": 1, "step": 1, "patch": 1, "bump": 1})
    centre, width = between(rng, 0.2 * size, 0.8 * size), scale(rng, 0.01 * size, 0.15 * size)
    height, ends = round((0.2 * size / width) ** 0.75, 2), (centre - width, centre + width)
    return {
        "uniform": Shape("1"),
        "ramp": Shape(f"2*({{s}}/{size})**2"),
        "wave": Shape(f"1 + cos({between(rng, 3, 12)}*{{s}}/{size})"),
        "step": Shape(f"2*({{s}} > {centre})", (centre,)),
        "patch": Shape(f"{height}*(abs({{s}} - {centre}) < {width})", ends),
        "bump": Shape(
            f"{height}*exp(-(({{s}} - {centre})/{width})**2)",
            tuple(x for k in (-4, -1.5, 1.5, 4) if 0 < (x := centre + k * width) < size),
        ),
    }[kind]


class Law(NamedTuple):
    """A nonlinear function of one field, times a shape."""

    formula: str = ""
    shape: Shape = Shape()

    def __call__(self, x):
        return value_of(self.formula, u=x, v=x)


class Question(NamedTuple):
    """An observable: a quadratic one, or one of the `MAPS` of a linear form."""

    kind: str
    """It is "point", "difference" or "window"; or "energy" or "squares", which need no map."""
    field: str
    places: tuple
    map: str = "mean"
    level: float = 0.0
    rate: float = 1.0

    @property
    def is_quadratic(self):
        return self.kind in ("energy", "squares")

    def of(self, x):
        return value_of(MAPS[self.map], form=x, level=self.level, rate=self.rate)


@dataclass(frozen=True)
class Drawn:
    """A study without its units. The friction, the spring and the load are linear terms."""

    shape: str
    region: BoxRegion | RoundRegion
    mass: float
    speed: float
    eta: float
    viscosity: float
    friction: Shape
    spring: Shape
    load: Shape
    gain: Shape
    damping: Law
    reaction: Law
    multiplier: str
    noise: Noise
    is_thermal: bool
    """Whether the noise is white, with the root of the linear friction as its gain."""
    question: Question
    units: dict = field(default_factory=dict)

    @property
    def is_linear(self):
        return not (self.damping.formula or self.reaction.formula or self.multiplier)

    @property
    def edges(self):
        shapes = self.friction, self.spring, self.load, self.gain, *self.noise.sources
        found = {
            x for each in (*shapes, self.damping.shape, self.reaction.shape) for x in each.edges
        }
        return sorted({0.0, self.region.size, *found, *self.question.places})


def _draw_region(rng):
    shape = pick(
        rng, {"interval": 14, "rectangle": 3, "box": 0.7, "disk": 1.2, "ball": 0.5, "mesh": 0.6}
    )
    if shape in ("disk", "ball"):
        return shape, RoundRegion(2 + (shape == "ball"), between(rng, 0.8, 1.6))
    dimension = {"interval": 1, "box": 3}.get(shape, 2)
    longest = {"interval": 4, "rectangle": 3}.get(shape, 1.6)
    lengths = tuple(between(rng, 0.8, longest) for _ in range(dimension))
    kinds = [pick(rng, {"dirichlet": 2, "neumann": 1, "periodic": 1}) for _ in lengths]
    if shape == "mesh":
        kinds = [kinds[0].replace("periodic", "neumann")] * 2
    line = tuple(between(rng, 0.15 * side, 0.85 * side) for side in lengths[1:])
    return shape, BoxRegion(lengths, tuple(kinds), line)


def _draw_noise(rng, region, is_thermal):
    eigenvalues, dimension = region.modes.eigenvalues, region.modes.dimension
    first, kind = (
        float(eigenvalues[eigenvalues > 0][0]),
        pick(rng, {"smooth": 3, "rough": 1, "band": 1, "gap": 1}),
    )
    if is_thermal:
        return Noise(round(math.sqrt(2 * scale(rng, 0.15, 1.5)), 3), 0.0, first)
    excess = between(rng, 0.3, 0.6) if kind == "rough" else between(rng, 0.6, 2)
    noise = Noise(scale(rng, 0.3, 2.5), round(dimension / 2 + excess, 3), first)
    if kind in ("smooth", "rough"):
        return noise
    # Its edges lie in the widest gaps nearby, so that a mesh has the same modes between them.
    start = int(rng.integers(2, 12))
    places = (i + int(np.argmax(np.diff(eigenvalues[i : i + 3]))) for i in (start, start + 4))
    window = tuple(round(float(eigenvalues[i] + eigenvalues[i + 1]) / 2, 6) for i in places)
    return noise._replace(window=window, height=scale(rng, 0.01, 0.2) if kind == "band" else -1.0)


def _correlated(rng, noise, region):
    """Give the noise sources, a kernel or a colour. Some have a truth on an interval alone."""
    in_1d = region.modes.dimension == 1
    kind = pick(rng, {"by mode": 3, "sources": 1, "kernel": 1.3 * in_1d, "point": 0.8 * in_1d})
    bare = Noise(noise.amplitude, 3.0, noise.first)
    if kind == "sources":
        shapes = [draw_shape(rng, region.size, 1) for _ in range(rng.integers(1, 4))]
        noise = bare._replace(sources=tuple(shape.times(0.5) for shape in shapes))
    elif kind == "point":
        place = between(rng, 0.1 * region.size, 0.9 * region.size) + 0.0005  # where none observes
        noise = bare._replace(decay=0.0, point=round(place, 4), length=region.size)
    elif kind == "kernel":
        kernel, length = str(rng.choice(list(KERNELS))), scale(rng, 0.05 * region.size, region.size)
        noise = bare._replace(decay=1.0 if kernel == "rough" else 3.0, kernel=kernel, length=length)
        if not region.has_constant_mode:
            noise = noise._replace(held_length=region.size)
    return noise._replace(theta=scale(rng, 0.02, 1.5)) if rng.random() < 0.35 else noise


def _draw_question(rng, size):
    kind = pick(rng, {"point": 5, "difference": 1, "window": 1, "squares": 2, "energy": 1})
    low = between(rng, 0.1 * size, 0.5 * size)
    places = low, between(rng, low + 0.2 * size, 0.9 * size)
    name = pick(rng, {"u": 5, "v": 1})
    odds = {"mean": 0.7, "square": 3} | dict.fromkeys(
        ["event", "exponential", "cosine"], kind == "point"
    )
    chosen = pick(rng, odds)
    return Question(
        kind,
        name,
        places,
        "mean" if kind in ("squares", "energy") else chosen,
        between(rng, -1, 2),
        between(rng, 0.3, 1),
    )


def _draw_law(rng, formulas, chance, strength, size):
    formula, shape = str(rng.choice(formulas)), draw_shape(rng, size, uniform=10)
    if shape.formula != "1":
        shape = Shape(f"0.5 + {shape.formula}", shape.edges)
    return Law(formula, shape.times(strength)) if rng.random() < chance else Law()


def draw(number):
    """Draw a study. Its question's level and rate are in standard deviations, until `truths`."""
    rng = np.random.default_rng([number, 25])
    shape, region = _draw_region(rng)
    size, lowest = region.size, float(region.modes.eigenvalues[0])
    mass, speed = (
        scale(rng, *ends) if rng.random() < 0.4 else 1.0 for ends in ((0.3, 3), (0.5, 2))
    )
    eta = 0.0 if rng.random() < 0.05 else scale(rng, 0.3, 6)

    def maybe(chance, strength, uniform):
        found = draw_shape(rng, size, uniform).times(strength)
        return found if rng.random() < chance else Shape()

    friction = maybe(0.35, scale(rng, 0.3, 3), 1)
    # A negative spring may buckle the equation, or not.
    stiffness = (
        scale(rng, 0.5, 8) if rng.random() < 0.8 else -scale(rng, 0.1, 1) * (1 + speed**2 * lowest)
    )
    spring, load = maybe(0.55, round(stiffness, 3), 4), maybe(0.45, between(rng, -3, 3), 3)
    gain = maybe(0.2, 1, 0)
    gain = (
        Shape(f"{pick(rng, {0: 1, 0.5: 2})} + {gain.formula}", gain.edges)
        if gain != Shape()
        else Shape("1")
    )
    if is_thermal := bool(shape == "interval" and rng.random() < 0.45 and eta):
        gain = Shape(f"sqrt({eta} + {friction.formula})", friction.edges)
    units = {name: 10.0 ** int(rng.integers(-6, 7)) for name in "uxt"}
    drawn = Drawn(
        *(shape, region, mass, speed, eta, scale(rng, 0.005, 0.1) if rng.random() < 0.15 else 0.0),
        *(friction, spring, load, gain),
        damping=_draw_law(rng, FRICTIONS, 0.2, scale(rng, 0.2, 2), size),
        reaction=_draw_law(rng, REACTIONS, 0.56, scale(rng, 0.4, 3), size),
        multiplier=str(rng.choice(MULTIPLIERS)) if rng.random() < 0.12 else "",
        noise=_draw_noise(rng, region, is_thermal),
        is_thermal=is_thermal,
        question=_draw_question(rng, size),
        units=units if rng.random() < 0.3 else dict.fromkeys("uxt", 1.0),
    )
    if is_thermal:
        return drawn
    drawn = replace(drawn, noise=_correlated(rng, drawn.noise, region))
    # The limit of a multiplier times the first modes of a delta has no truth here.
    return replace(drawn, gain=Shape("1"), multiplier="") if drawn.noise.point else drawn


def _domain(drawn, folder):
    region, unit = drawn.region, drawn.units["x"]
    if isinstance(region, RoundRegion):
        return {"domain": {"shape": drawn.shape, "radius": region.size * unit}}
    lengths = [float(f"{side * unit:.12g}") for side in region.lengths]
    if drawn.shape != "mesh":
        return {"domain": lengths, "boundary": list(region.kinds)}
    import meshio
    import skfem

    axes = (np.linspace(0, side, round(20 * side / unit)) for side in lengths)
    mesh, path = skfem.MeshTri.init_tensor(*axes), Path(folder) / "mesh.vtu"
    meshio.write_points_cells(path, np.pad(mesh.p.T, [(0, 0), (0, 1)]), [("triangle", mesh.t.T)])
    return {"domain": {"mesh": str(path)}, "boundary": region.kinds[0]}


def sections_of(drawn, folder):
    """Return the study as a user would type it, in its units. The observable phi has none."""
    (u, x, t), region, noise = drawn.units.values(), drawn.region, drawn.noise
    dimension, force, units = region.modes.dimension, u / t**2, {"u": u, "v": u / t}

    def over(text, unit):
        return text if unit == 1 else f"({text}/{unit!r})"

    names = {name: over(name, unit) for name, unit in units.items()} | {"s": over(region.name, x)}

    def term(*products):
        found = [f"({a.formula})*({b})" for a, b in products if b and a != Shape()]
        return f"{force!r}*({' + '.join(found)})".format(**names) if found else "0"

    equation = _domain(drawn, folder) | {
        "mass": drawn.mass,
        "speed": drawn.speed * x / t,
        "eta": drawn.eta / t,
        "viscosity": drawn.viscosity * x**2 / t,
        "damping": term((drawn.friction, "{v}"), drawn.damping[::-1]),
        "reaction": term((drawn.spring, "{u}"), drawn.reaction[::-1]),
        "forcing": term((drawn.load, "1")),
    }
    typed = {
        "amplitude": noise.amplitude * u * x ** (dimension / 2) / t**1.5,
        "multiplier": f"({drawn.gain.formula})*({drawn.multiplier or 1})".format(**names),
    }
    power, (low, high) = f"max(lam*{x**2!r}/{noise.first!r}, 1)**-{noise.decay}", noise.window
    inside = f"(lam*{x**2!r} > {low})*(lam*{x**2!r} < {high})"
    if noise.theta:
        typed["correlation_time"] = noise.theta * t
    if noise.sources:
        shapes = (shape.formula.format(**names) for shape in noise.sources)
        typed["sources"] = [over(f"({shape})", x ** (dimension / 2)) for shape in shapes]
    elif noise.point:
        typed["sources"] = [over(f"delta({names['s']} - {noise.point})", x**0.5)]
    elif noise.kernel:
        distance = f"(distance/{noise.length * x!r})"
        typed["covariance"] = over(KERNELS[noise.kernel].format(d=distance), x**dimension)
    elif noise.height:
        changed = f"*(1 - {inside})" if noise.height < 0 else f" + {noise.height}*{inside}"
        typed["spectrum"] = power + changed
    else:
        typed["decay"] = noise.decay

    question = drawn.question
    first, second = (
        over(
            f"{question.field}({', '.join(f'{a * x:.12g}' for a in region.point(s))})",
            units[question.field],
        )
        for s in question.places
    )
    window = f"({names['s']} > {question.places[0]})*({names['s']} < {question.places[1]})"
    form = {
        "point": first,
        "difference": f"{first} - {second}",
        "window": over(f"integral({window}*{names[question.field]})", x**dimension),
        "squares": over(f"integral({window}*{names[question.field]}**2)", x**dimension),
        "energy": over("energy", (u / t) ** 2 * x**dimension),
    }[question.kind]
    phi = MAPS[question.map].format(form, level=question.level, rate=question.rate)
    return {"equation": equation, "noise": typed, "observables": {"phi": phi}}
