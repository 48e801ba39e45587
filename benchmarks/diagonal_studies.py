"""The parts of random linear studies on boxes, whose modes are independent and known."""

from dataclasses import dataclass

import numpy as np
from composed.studies import between, scale
from exact_answers import Box, extrapolated


def draw_box(rng, dimensions):
    dimension = int(rng.choice(dimensions))
    return Box(tuple(between(rng, 0.7, 3 if dimension == 1 else 1.6) for _ in range(dimension)))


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
    return np.array([round(side * rng.uniform(0.15, 0.85), 3) for side in modes.lengths])


def at(field, point):
    return f"{field}({', '.join(str(x + 0.0) for x in point)})"


def draw_linear_equation(rng, modes):
    """Its keys, its whole damping and its stiffness."""
    eta = 0.0 if rng.random() < 0.15 else scale(rng, 0.02, 50)
    slope = scale(rng, 0.1, 3) if not eta else round(eta * float(rng.choice([0, 0, -0.6, 0.5])), 6)
    stiffness = round(float(rng.choice([0, 0, -0.5, 2]) * modes.eigenvalues[0]), 3)
    keys = {"eta": eta, "damping": f"{slope}*v", "reaction": f"{stiffness}*u"}
    return keys, eta + slope, stiffness


@dataclass(frozen=True)
class DiagonalLaw:
    """Of mass dv = (speed² Δu - stiffness u - damping v + viscosity Δv) dt + dW."""

    eigenvalues: np.ndarray
    damping: float
    stiffness: float
    mass: float = 1.0
    speed: float = 1.0
    viscosity: float = 0.0

    def variances(self):
        """Per unit of q_k. That of a free constant u counts as 0."""
        friction = self.damping + self.viscosity * self.eigenvalues
        springs = self.speed**2 * self.eigenvalues + self.stiffness
        of_u = 1 / (2 * friction * np.where(springs, springs, np.inf))
        return {"u": of_u, "v": 1 / (2 * friction * self.mass)}
