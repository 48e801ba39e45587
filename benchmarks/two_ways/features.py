"""Draws a tiny study from all features at once, each independently of the others."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from .draws import SOLVE_TOLERANCE, Draw, generator, pick
from .functions import Function

SCHEMES = ("backward-euler", "midpoint", "exponential")
WILD_END = 2
"""Paths that part at a rate of 5 magnify the solve's error 20,000 times by this time."""

FEATURES = []


def draw(number, folder):
    study = Draw({"solver.tolerance": SOLVE_TOLERANCE}, Path(folder))
    for each in FEATURES:
        rng = generator(number, each.__name__)
        if rng.random() < each.share:
            study |= each(rng, study)
    return study


def feature(share=1.0):
    """Register a function that gives the keys of one feature, in this share of the studies."""

    def register(function):
        function.share = share
        FEATURES.append(function)
        return function

    return register


def _small_mesh(path, nodes):
    """Write a rectangle with so many nodes across. With 9, its quadrature is thinned."""
    import meshio

    along = np.linspace(0, 1.3, 2 * nodes - 4)
    x, y = np.meshgrid(along, np.linspace(0, 1, nodes), indexing="ij")
    corners = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    triangles = np.vstack(
        [np.add(corners, [0, nodes, nodes + 1]), np.add(corners, [0, nodes + 1, 1])]
    )
    points = np.stack([x.ravel(), y.ravel(), np.zeros(x.size)], axis=1)
    meshio.write_points_cells(path, points, [("triangle", triangles)])
    return {"mesh": str(path)}


def _profile(rng, study):
    """Draw a function of the coordinates between -1 and 1, or nearly. Half are not smooth."""
    if rng.random() < 0.5:
        return _feature(rng, study)
    options = ["cos(2*x)", f"sin(x + 2*{study.axes[-1]})", f"exp(-{study.axes[-1]}**2)"]
    if study.shape in ("disk", "ball"):
        options += ["(1 - r**2)", "r*cos(theta)", "cos(r)"]
    if study.shape == "ball":
        options += ["r*sin(theta)*sin(phi)"]
    return pick(rng, *options)


def _feature(rng, study):
    """Draw a step, a patch, a narrow bump or a fine ripple, at a random place.

    Edges follow the chart, where two rules agree to rounding. A mesh has no such direction.
    """
    is_round = study.shape in ("disk", "ball")
    axis = "r" if is_round else pick(rng, *study.axes)
    place, width = (
        round(rng.uniform(0.1, 0.6), 3),
        pick(rng, 0.002, 0.03) if len(study.axes) == 1 else 0.04,
    )
    options = [
        f"exp(-(({axis} - {place})/{width})**2)",
        f"sin({pick(rng, 40, 64)}*pi*{axis} + {place})",
    ]
    if study.shape != "mesh":
        window = f"(abs({axis} - {place}) < {width})"
        options += [f"(1.0*({axis} > {place}))", f"(1.0*{window})"]
        if study.shape == "box":
            options.append(f"(1.0*{window}*({study.axes[-1]} < {round(place + 0.07, 3)}))")
    return pick(rng, *options)


@feature()
def domain(rng, study):
    shapes = {"interval": 0.5, "rectangle": 0.14, "box": 0.07, "disk": 0.16, "ball": 0.08}
    shape = rng.choice([*shapes, "mesh"], p=[*shapes.values(), 1 - sum(shapes.values())])
    if shape == "mesh":
        return {"equation.domain": _small_mesh(study.folder / "mesh.vtu", pick(rng, 5, 9))}
    if shape in ("disk", "ball"):
        return {"equation.domain": {"shape": str(shape), "radius": pick(rng, 1, 1.4)}}
    sides = range(1 + list(shapes).index(shape))
    return {"equation.domain": [pick(rng, 1, 1, 0.7, 2.5) for _ in sides]}


@feature()
def boundary(rng, study):
    kinds = ["dirichlet", "dirichlet", "neumann", *["periodic"] * (study.shape == "box")]
    if study.shape == "box" and study.axes[1:] and rng.random() < 0.4:
        return {"equation.boundary": [pick(rng, *kinds) for _ in study.axes]}
    return {"equation.boundary": pick(rng, *kinds)}


@feature()
def eta(rng, study):
    return {"equation.eta": pick(rng, 0, 0.05, 0.5, 1, 1, 2, 2, 3, 8)}


@feature(0.25)
def mass(rng, study):
    return {"equation.mass": pick(rng, 0.5, 2)}


@feature(0.25)
def speed(rng, study):
    return {"equation.speed": pick(rng, 0.5, 2)}


@feature(0.2)
def viscosity(rng, study):
    return {"equation.viscosity": pick(rng, 0.02, 0.3)}


@feature(0.45)
def damping(rng, study):
    function = pick(
        rng,
        Function("0.5*v", linear=True),
        Function("0.4*tanh(v)"),
        Function("0.3*v*abs(v)", wild=True),
        Function("0.2*v**3", wild=True),
        Function("0.5*sawtooth(v)", wild=True, has_python=False),
        Function("0.5*(u**2 - 1)*v", wild=True),
        Function(f"(1 + 0.5*{_profile(rng, study)})*v"),
        Function(f"(1 + {_profile(rng, study)})*0.4*tanh(v)"),
        Function("-1.5*tanh(v)", wild=True),
        Function("0.3*(1 + sin(t))*v"),
    )
    return {"equation.damping": replace(function, arguments=("v",))}


@feature(0.45)
def reaction(rng, study):
    function = pick(
        rng,
        Function("2*u", linear=True),
        Function("-0.5*u", linear=True),
        Function("u**3", wild=True),
        Function("u**3 - 2*u", wild=True),
        Function("-u**3", wild=True),
        Function("sin(u)", wild=True),
        Function("sin(0.7*u)", wild=True),
        Function("0.5*sin(2.3*u)", wild=True),
        Function("tanh(u)", wild=True),
        Function(f"(2 + {_profile(rng, study)})*u"),
        Function(f"(1 + {_profile(rng, study)})*u**3", wild=True),
    )
    return {"equation.reaction": replace(function, arguments=("u",))}


@feature(0.25)
def forcing(rng, study):
    shape = pick(rng, _profile(rng, study), study.exact_shape or "1")
    in_time = pick(rng, "", "", "*sin(2*t)", "*exp(-t)", "*exp(-((t - 1)/0.02)**2)")
    return {"equation.forcing": Function(f"1.5*{shape}{in_time}")}


@feature(0.2)
def multiplier(rng, study):
    function = pick(
        rng,
        Function("0.5", linear=True),
        Function("1 + 0.5*u", wild=True),
        Function("u", wild=True),
        Function("cos(u)", wild=True),
        Function(f"1 + 0.5*{_profile(rng, study)}"),
        Function("1 + 0.5*sin(t)"),
    )
    return {"noise.multiplier": replace(function, arguments=("u",))}


@feature()
def amplitude(rng, study):
    return {"noise.amplitude": pick(rng, 0, 1e-10, 1e-3, 0.5, 1, 1, 1, 1, 2, 2, 4, 30)}


def _point(rng, study):
    return "*".join(f"delta({axis} - {round(rng.uniform(0.1, 0.5), 2)})" for axis in study.axes)


@feature(0.06)
def point_load(rng, study):
    load = f"{_point(rng, study)}{pick(rng, '', '', '*sin(2*t)')}"
    return {"equation.forcing": Function(load, has_python=False)}


@feature(0.28)
def noise_in_space(rng, study):
    if rng.random() < 0.5:
        shapes = [pick(rng, _point(rng, study), _profile(rng, study), "1") for _ in range(3)]
        return {"noise.sources": list(map(Function, shapes[: pick(rng, 1, 1, 2, 3)]))}
    formula = pick(rng, "exp(-distance/0.2)", "exp(-(distance/0.15)**2)", "exp(-distance/2)")
    return {"noise.covariance": Function(formula, ("distance",))}


@feature(0.25)
def colour(rng, study):
    return {"noise.correlation_time": pick(rng, 0.001, 0.1, 0.5, 3)}


@feature(0.7)
def spectrum(rng, study):
    if not study.is_noise_by_mode:
        return {}
    if rng.random() < 0.6:
        return {"noise.decay": pick(rng, 0, 1, 3, 4)}
    formula = pick(rng, "k**-4", "1/(1 + lam)**3", "exp(-k)/(1 + lam)", "1.0*(k < 1.5)")
    return {"noise.spectrum": Function(formula, ("k", "lam"))}


def _start(rng, study, section):
    field, kind = pick(rng, "u", "u", "v"), pick(rng, "formula", "formula", "list", "random")
    if kind == "list":
        return {f"{section}.{field}": rng.normal(size=3).round(2).tolist()}
    if kind == "random":
        variance = Function(pick(rng, "1/k**2", "k/(1 + lam)"), ("k", "lam"))
        return {f"{section}.{field}_variance": variance}
    shape = _profile(rng, study)
    is_polar = "r" in shape
    formula = f"{pick(rng, 0.3, 1, 4)}*{shape}"
    return {f"{section}.{field}": Function(formula, () if is_polar else study.axes)}


@feature(0.5)
def start(rng, study):
    return _start(rng, study, "initial")


@feature(0.2)
def second_start(rng, study):
    return _start(rng, study, "contraction") | {"contraction.seeds": pick(rng, 2, 16)}


@feature()
def scheme(rng, study):
    return {"solver.scheme": pick(rng, *SCHEMES)}


@feature()
def cells(rng, study):
    """On the unit interval, mode k resonates with the step 1/k."""
    coarsest = Fraction(1, pick(rng, 1, 2, 3, 4, 4, 8, 8, 10))
    steps = pick(rng, 1, 1, 1, 1, 2, 2, 3)
    modes = pick(rng, [1], [3], [4], [10], *[[2, 3], [2, 5], [3, 6]] * (steps < 3))
    if steps == 1 and rng.random() < 0.1:
        modes = [2, 3, 5]
    return {
        "sweep.modes": modes,
        "sweep.tau": [str(coarsest / 2**level) for level in range(steps)],
        "time.record_every": str(coarsest if rng.random() < 0.8 else 1),
    }


@feature()
def seeds(rng, study):
    return {"sweep.seeds": pick(rng, 1, 2, 5, [3, 11, 12, 40], 16, 16, 20, 40)}


@feature()
def end(rng, study):
    is_wild = any(function.wild for function in study.functions.values())
    return {"time.end": WILD_END if is_wild else pick(rng, 4, 8, 8, 24)}


@feature(0.5)
def burn_in(rng, study):
    return {"time.burn_in": study["time.end"] * pick(rng, 0, 0.25, 0.75)}


@feature(0.2)
def control_variate(rng, study):
    return {"solver.control_variate": True}


@feature(0.8)
def lyapunov_epsilon(rng, study):
    """Most studies do without it, so that moving eta needs no run of its own to compare with."""
    return {"solver.lyapunov_epsilon": 0}


@feature(0.5)
def distances(rng, study):
    return {
        "analysis.p": pick(rng, [2], [1, 3], [1.5], [2, 8], [32]),
        "analysis.norm": pick(rng, "energy", "weak", "l2"),
    }


@feature(0.7)
def observables(rng, study):
    point = ", ".join(["0.3"] * len(study.axes))
    mode = min(study["sweep.modes"])
    of_modes = ["u[1]**2", f"u[1]*v[{mode}]", "tanh(v[1]) + u[1]", "cos(u[1])", "log(u[1] + 1)"]
    of_modes += ["1.0*(v[1] > 0.2)", "1.0*(v[1] > 2)", "exp(2*v[1]**2)"]
    others = [f"u({point})**2", f"v({point})", "integral(u**2)", "integral(x*v**4)", "u[7]"]
    others += ["integral(cos(u))", "exp(0.5*energy)", "exp(-energy/20)", "energy > 3"]
    options = [Function(formula, ("u", "v")) for formula in of_modes]
    options += [Function(formula, has_python=False) for formula in others]
    names = ["first", "tail: far", "a, b", "look at a=1", "größe", "all"]
    chosen = rng.choice(names, pick(rng, 1, 2, 3), replace=False)
    return {f"observables.{name}": pick(rng, *options) for name in chosen}


def _survey(rng, study):
    """Draw a formula that reads a slope, an extremum or a count of zeros."""
    point = ", ".join(["0.3"] * len(study.axes))
    options = ["max(abs(u))", "max(u)", "-min(v + x)", f"u_x({point})**2", "integral(u_x**2)"]
    options += ["max(abs(u_x))", *["zeros(u - 0.013)"] * 2 * (len(study.axes) == 1)]
    return pick(rng, *options)


@feature(0.2)
def surveys(rng, study):
    return {"observables.surveyed": Function(_survey(rng, study), has_python=False)}


@feature(0.25)
def events(rng, study):
    """No level is a value that a start has, where rounding would decide."""
    of_modes = [Function(x, ("u", "v")) for x in ("v[1] > 0.213", "abs(u[1]) > 0.137")]
    others = ["energy > 1.37", *(f"{_survey(rng, study)} > {x}" for x in (0.217, 1.13))]
    options = [*of_modes, *(Function(x, has_python=False) for x in others)]
    keys = {
        f"events.{name}": pick(rng, *options) for name in ["up", "gone: far"][: pick(rng, 1, 2)]
    }
    return keys | ({"time.stop": "up"} if rng.random() < 0.35 else {})


@feature(0.1)
def peaks(rng, study):
    return {"time.peaks": [pick(rng, "energy", *study.observables)]}


@feature(0.02)
def mistake(rng, study):
    return pick(
        rng,
        {"equation.reaction": Function("log(u)", ("u",))},
        {"initial.u_variance": Function("1 - k", ("k", "lam"))},
        {"time.burn_in": 2 * study["time.end"]},
    )
