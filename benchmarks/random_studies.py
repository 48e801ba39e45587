"""Random studies whose answers are known exactly, one for each number."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from exact_answers import Box, Gibbs, Round, extrapolated
from scipy.special import ndtr

DOMAINS = ("interval", "interval", "rectangle", "box", "disk", "ball", "mesh")
LINEAR_KINDS = ("energy", "point", "covariance", "window", "probability", "exponential")
DAMPINGS = (
    "{c}*v^3",
    "{c}*v*abs(v)",
    "{c}*tanh(2*v) + 0.2*v",
    "{c}*sign(v) + 0.2*v",
    "{c}*(v^3 - 0.2*v)",
    "{c}*v/(1 + v^2)^0.25",
    "{c}*(v + sawtooth(v))",
)
REACTIONS = {
    "{c}*u^3": lambda c, u: c * u**4 / 4,
    "{c}*sin(u)": lambda c, u: -c * np.cos(u),
    "{c}*(u^3 - u)": lambda c, u: c * (u**4 / 4 - u**2 / 2),
    "{c}*tanh(3*u)": lambda c, u: c * np.log(np.cosh(3 * u)) / 3,
}


@dataclass(frozen=True)
class Problem:
    kind: str
    sections: dict
    """Of a study whose observable is called phi."""
    rtol: float
    truth: float
    slack: float = 0.0
    """The error of `truth` itself."""


def between(rng, low, high):
    return round(float(rng.uniform(low, high)), 3)


def scale(rng, low, high):
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


def _write_mesh(path, lengths):
    import meshio
    import skfem

    mesh = skfem.MeshTri.init_tensor(*(np.linspace(0, side, round(24 * side)) for side in lengths))
    meshio.write_points_cells(path, np.pad(mesh.p.T, [(0, 0), (0, 1)]), [("triangle", mesh.t.T)])
    return {"mesh": str(path)}


def draw_domain(rng, folder, shapes=DOMAINS):
    """Its name, its key in a study, and its exact modes."""
    shape = str(rng.choice(shapes))
    if shape in ("disk", "ball"):
        radius = between(rng, 0.6, 1.5)
        return shape, {"shape": shape, "radius": radius}, Round(2 + (shape == "ball"), radius)
    dimension = {"interval": 1, "rectangle": 2, "mesh": 2, "box": 3}[shape]
    lengths = tuple(between(rng, 0.7, 3 if dimension == 1 else 1.6) for _ in range(dimension))
    key = _write_mesh(Path(folder) / "mesh.vtu", lengths) if shape == "mesh" else list(lengths)
    return shape, key, Box(lengths)


class RandomNoise:
    """A power law: rough or smooth; plain, with a band added, or with a gap cut out."""

    def __init__(self, rng, modes, least=0.1, smoother=0.0):
        self.modes, self.shape = modes, str(rng.choice(["plain", "rough", "band", "gap"]))
        excess = (least, 0.5) if self.shape == "rough" else (0.5, 2)
        self.decay = round(modes.dimension / 2 + smoother + between(rng, *excess), 3)
        self.amplitude, lam = scale(rng, 0.5, 4), modes.eigenvalues
        self.first = float(lam[lam > 0][0])
        self.smooth = self.amplitude**2 * np.maximum(lam / self.first, 1) ** -self.decay
        self.change = np.zeros(len(lam))
        self.section = {"amplitude": self.amplitude, "decay": self.decay}
        if self.shape in ("band", "gap"):
            # Edges lie in the widest gaps nearby, so that a mesh has the same modes between them.
            first = int(rng.integers(2, 30))
            starts = first, first + int(rng.integers(4, 10))
            edges = [i + int(np.argmax(np.diff(lam[i : i + 4]))) for i in starts]
            low, high = (float(lam[i] + lam[i + 1]) / 2 for i in edges)
            inside, power = (lam > low) & (lam < high), f"max(lam/{self.first!r}, 1)^-{self.decay}"
            test, height = f"(lam > {low:.6f})*(lam < {high:.6f})", scale(rng, 0.01, 0.3)
            if self.shape == "band":
                spectrum, self.change = (
                    f"{power} + {height}*{test}",
                    self.amplitude**2 * height * inside,
                )
            else:
                spectrum, self.change = f"{power}*(1 - {test})", -self.smooth * inside
            self.section = {"amplitude": self.amplitude, "spectrum": spectrum}

    @property
    def variances(self):
        return self.smooth + self.change

    def total(self, weights, gain=0, oscillates=False):
        """Σ q_k weights_k and its error, for weights that fall like λ^-gain."""
        power = None if oscillates else 2 * (self.decay + gain) - self.modes.dimension
        value, error = extrapolated(self.modes.eigenvalues, self.smooth * weights, power)
        return value + self.change @ weights, error


def draw_point(rng, modes):
    if isinstance(modes, Box):
        return np.array([round(side * rng.uniform(0.15, 0.85), 3) for side in modes.lengths])
    direction = rng.normal(size=modes.dimension)
    distance = 0 if rng.random() < 0.3 else modes.radius * rng.uniform(0.1, 0.7)
    return np.round(distance * direction / np.linalg.norm(direction), 3)


def at(field, point):
    return f"{field}({', '.join(str(x + 0.0) for x in point)})"


def _draw_window(rng, modes):
    size = modes.lengths[0] if isinstance(modes, Box) else modes.radius
    low = 0.0 if rng.random() < 0.4 else round(size * rng.uniform(0.15, 0.5), 3)
    high = round(low + size * rng.uniform(0.2, 0.35), 3)
    squares = " + ".join(f"{axis}^2" for axis in "xyz"[: modes.dimension])
    place = "x" if isinstance(modes, Box) else f"sqrt({squares})"
    return f"({place} > {low})*({place} < {high})", low, high


def draw_linear_equation(rng, modes):
    """Its keys, its whole damping and its stiffness."""
    eta = 0.0 if rng.random() < 0.15 else scale(rng, 0.02, 50)
    slope = scale(rng, 0.1, 3) if not eta else round(eta * float(rng.choice([0, 0, -0.6, 0.5])), 6)
    stiffness = round(float(rng.choice([0, 0, -0.5, 2]) * modes.eigenvalues[0]), 3)
    keys = {"eta": eta, "damping": f"{slope}*v", "reaction": f"{stiffness}*u"}
    return keys, eta + slope, stiffness


def linear_problem(rng, folder):
    shape, domain, modes = draw_domain(rng, folder)
    equation, damping, stiffness = draw_linear_equation(rng, modes)
    law = DiagonalLaw(modes.eigenvalues, damping, stiffness)
    return gaussian_problem(rng, "linear", shape, equation | {"domain": domain}, modes, law)


@dataclass(frozen=True)
class DiagonalLaw:
    """Of mass dv = (speed² Δu - stiffness u - damping v + viscosity Δv) dt + dW."""

    eigenvalues: np.ndarray
    damping: float
    stiffness: float
    mass: float = 1.0
    speed: float = 1.0
    viscosity: float = 0.0

    @property
    def is_free(self):
        return self.stiffness == 0 and self.eigenvalues[0] == 0

    def variances(self):
        """Per unit of q_k. That of a free constant u counts as 0."""
        friction = self.damping + self.viscosity * self.eigenvalues
        springs = self.speed**2 * self.eigenvalues + self.stiffness
        of_u = 1 / (2 * friction * np.where(springs, springs, np.inf))
        return {"u": of_u, "v": 1 / (2 * friction * self.mass)}


def gaussian_problem(rng, family, shape, equation, modes, law):
    noise, kind, lam = RandomNoise(rng, modes), str(rng.choice(LINEAR_KINDS)), modes.eigenvalues
    per_q, fields = law.variances(), ["v"] if law.is_free else ["u", "v"]
    field, point, rtol = str(rng.choice(fields)), draw_point(rng, modes), 0.01
    viscous = int(law.viscosity > 0)
    gain = int(field == "u") + viscous
    variance, slack = noise.total(per_q[field] * modes.pair(point, point), gain)
    kinetic, potential = law.mass * per_q["v"], law.speed**2 * lam * per_q["u"]
    energies = kinetic + potential

    if kind == "energy":
        choices = {
            "energy": (energies, viscous),
            "kinetic": (kinetic, viscous),
            "potential": (potential, viscous),
            "h2": (lam * per_q["v"] + lam**2 * per_q["u"], viscous - 1),
        }
        phi = str(rng.choice(list(choices)))
        truth, slack = noise.total(choices[phi][0] * modes.counts, choices[phi][1])
    elif kind == "point":
        power, moment = (2, 1) if rng.random() < 0.7 else (4, 3)
        phi, truth = f"{at(field, point)}^{power}", moment * variance ** (power / 2)
        slack *= power / 2 * truth / variance
    elif kind == "covariance":
        other = point
        while np.linalg.norm(other - point) < 0.15:
            other = draw_point(rng, modes)
        phi = f"{at(field, point)}*{at(field, other)}"
        truth, slack = noise.total(per_q[field] * modes.pair(point, other), oscillates=True)
    elif kind == "window":
        window, low, high = _draw_window(rng, modes)
        phi = f"integral({window}*{field}^2)"
        truth, slack = noise.total(per_q[field] * modes.window(low, high), gain)
    elif kind == "probability":
        level = float(f"{rng.uniform(0.3, 4.5) * variance**0.5:.4g}")
        phi, truth, rtol = f"{at(field, point)} > {level}", ndtr(-level / variance**0.5), 0.05
        slack = ndtr(-level / (variance + slack) ** 0.5) - truth
    elif rng.random() < 0.3:
        rate = float(f"{rng.uniform(0.5, 2.5) / variance**0.5:.4g}")
        phi, truth = f"exp({rate}*{at(field, point)})", math.exp(rate**2 * variance / 2)
        slack *= truth * rate**2 / 2
    else:
        parts = noise.variances * np.array([kinetic, potential])
        energy, slack = noise.total(energies * modes.counts, viscous)
        # Up to a tail index of 1.1, unless that would take the mean out of all proportion.
        rate = float(f"{rng.uniform(-1, 1.1) / max(2 * parts.max(), energy / 4):.4g}")
        phi, truth = f"exp({rate}*energy)", math.inf
        if 2 * rate * parts.max() < 1:
            rest = (-np.log1p(-2 * rate * parts) / 2 - rate * parts) @ modes.counts
            truth = math.exp(rate * energy + rest.sum())
            slack = truth * (abs(rate) * slack + 1e-6)

    sections = {"equation": equation, "noise": noise.section, "observables": {"phi": phi}}
    return Problem(f"{family} {kind}, {shape}, {noise.shape}", sections, rtol, truth, slack)


def draw_power_identity(rng, noise):
    """The keys of a nonlinear equation, and an observable whose mean is Tr Q / 2."""
    eta = 0.0 if rng.random() < 0.25 else scale(rng, 0.02, 50)
    damping = str(rng.choice(DAMPINGS)).format(c=scale(rng, 0.2, 2))
    reaction = str(rng.choice(["0", "0", *REACTIONS])).format(c=scale(rng, 0.5, 5))
    trace, slack = noise.total(noise.modes.counts)
    equation = {"eta": eta, "damping": damping, "reaction": reaction}
    return equation, f"{eta}*kinetic + integral(v*({damping}))", trace / 2, slack


def power_problem(rng, folder):
    shape, domain, modes = draw_domain(rng, folder)
    noise = RandomNoise(rng, modes, least=0.25)
    equation, phi, truth, slack = draw_power_identity(rng, noise)
    sections = {
        "equation": equation | {"domain": domain},
        "noise": noise.section,
        "observables": {"phi": phi},
    }
    return Problem(f"power identity, {shape}, {noise.shape}", sections, 0.03, truth, slack)


def draw_gibbs_question(rng, law):
    """Its kind, its observable, the mean of that, and a tolerance."""
    x, y = (round(law.length * rng.uniform(0.15, 0.85), 3) for _ in range(2))
    kind, deviation = str(rng.choice(LINEAR_KINDS[1:])), math.sqrt(law.mean(np.square, x))
    if kind == "point":
        return kind, f"u({x})^2", deviation**2, 0.03
    if kind == "covariance":
        return kind, f"u({x})*u({y})", law.covariance(x, y), 0.03
    if kind == "window":
        window, low, high = _draw_window(rng, Box((law.length,)))
        return kind, f"integral({window}*u^2)", law.integral(np.square, low, high), 0.03
    if kind == "probability":
        level = round(deviation * rng.uniform(0.3, 2.2), 3)
        return kind, f"u({x}) > {level}", law.above(level, x), 0.05
    rate = round(rng.uniform(0.3, 1.2) / deviation, 3)
    return kind, f"exp({rate}*u({x}))", law.mean(lambda u: np.exp(rate * u), x), 0.03


def gibbs_problem(rng, folder):
    length, eta, temperature = between(rng, 1, 4), scale(rng, 0.1, 50), scale(rng, 0.3, 2)
    reaction, strength = str(rng.choice(list(REACTIONS))), scale(rng, 0.5, 4)
    reach = 4 * math.sqrt(temperature * length) + 1
    law = Gibbs(lambda u: REACTIONS[reaction](strength, u), temperature, length, reach)
    kind, phi, truth, rtol = draw_gibbs_question(rng, law)
    share = float(rng.choice([0, 0, 1]))  # of the friction that is written as f
    sections = {
        "equation": {
            "domain": [length],
            "eta": eta * (1 - share),
            "damping": f"{eta * share}*v",
            "reaction": reaction.format(c=strength),
        },
        "noise": {"amplitude": math.sqrt(2 * eta * temperature), "decay": 0},
        "observables": {"phi": phi},
    }
    return Problem(f"Gibbs {kind}, interval, white", sections, rtol, truth, 1e-5 * truth)


def problem(number, folder):
    """Of every six, four are linear, one has the power identity and one a Gibbs law."""
    makers = [linear_problem] * 4 + [power_problem, gibbs_problem]
    return makers[number % 6](np.random.default_rng(number), folder)
