"""Random studies with exact answers, whose equations go beyond the paper's."""

import math

import numpy as np
from exact_answers import Box, Coupled, Gibbs
from random_studies import (
    DAMPINGS,
    REACTIONS,
    DiagonalLaw,
    Problem,
    RandomNoise,
    between,
    draw_domain,
    draw_gibbs_question,
    gaussian_problem,
    scale,
)

BOUNDARIES = ("dirichlet", "neumann", "periodic")
SHAPES = ("interval", "interval", "interval", "rectangle", "box", "mesh")


def draw_region(rng, folder, shapes=SHAPES, boundaries=BOUNDARIES):
    """Its name, its keys in a study, and its exact modes."""
    shape, domain, modes = draw_domain(rng, folder, shapes)
    kinds = tuple(map(str, rng.choice(boundaries, modes.dimension)))
    keys = {"domain": domain, "boundary": list(kinds)}
    if shape == "mesh":
        kinds, keys["boundary"] = ("neumann",) * 2, "neumann"
    return f"{shape} {'/'.join(kinds)}", keys, Box(modes.lengths, kinds)


def draw_numbers(rng, viscous=True):
    mass, speed = (
        scale(rng, *ends) if rng.random() < 0.6 else 1.0 for ends in ((0.1, 4), (0.5, 2))
    )
    viscosity = scale(rng, 0.005, 0.3) if viscous and rng.random() < 0.4 else 0.0
    return {"mass": mass, "speed": speed, "viscosity": viscosity}


def draw_diagonal_equation(rng, modes):
    """Its keys and its law. A constant mode may be free."""
    numbers, eta = draw_numbers(rng), scale(rng, 0.1, 10)
    stiffness = float(rng.choice([0, scale(rng, 0.3, 20)]))
    keys = numbers | {"eta": eta, "reaction": f"{stiffness}*u"}
    return keys, DiagonalLaw(modes.eigenvalues, eta, stiffness, **numbers)


def diagonal_problem(rng, folder):
    shape, region, modes = draw_region(rng, folder)
    equation, law = draw_diagonal_equation(rng, modes)
    return gaussian_problem(rng, "wider linear", shape, equation | region, modes, law)


def draw_coupled_equation(rng, modes):
    """The keys of [equation] and of [noise], and a function from q_k to the exact `Coupled`."""
    (length,), numbers = modes.lengths, draw_numbers(rng, viscous=False)
    eta, added, stiffness = scale(rng, 0.4, 3), between(rng, 0, 3), scale(rng, 1, 10)
    load, share = float(rng.choice([0, between(rng, -4, 4)])), float(rng.choice([0, 0.15, 0.3]))
    amplitude, decay = scale(rng, 0.5, 3), between(rng, 1.5, 2.5)
    slope = round(share * math.sqrt(eta * stiffness * length) / amplitude, 3)
    equation = {
        "eta": eta,
        "damping": f"{added}*(x/{length})^2*v",
        "reaction": f"{stiffness}*u",
        "forcing": f"{load}*x",
    }

    def exact(count):
        lam = modes.eigenvalues[: max(count, 2)]
        variances = amplitude**2 * np.maximum(lam / lam[lam > 0][0], 1) ** -decay
        return Coupled(
            modes,
            variances[:count],
            lambda x: eta + added * (x / length) ** 2,
            **{"load": lambda x: load * x, "slope": slope, "stiffness": stiffness},
            **{"mass": numbers["mass"], "speed": numbers["speed"]},
        )

    noise = {"amplitude": amplitude, "decay": decay, "multiplier": f"1 + {slope}*u"}
    return equation | numbers, noise, exact


def coupled_problem(rng, folder):
    """Its truth is the limit of the second moments of u, which are close to it at N = 24."""
    shape, region, modes = draw_region(rng, folder, ["interval"])
    equation, noise, exact = draw_coupled_equation(rng, modes)
    x, kind = round(modes.lengths[0] * rng.uniform(0.15, 0.85), 3), rng.integers(2)

    def mean(count):
        moments, e = exact(count).stationary()[:count, :count], modes.at(np.array([x]), count)
        return e @ moments @ e if kind else np.trace(moments)

    phi, truth = f"u({x})^2" if kind else "integral(u^2)", mean(25)
    sections = {"equation": equation | region, "noise": noise, "observables": {"phi": phi}}
    return Problem(f"coupled, {shape}", sections, 0.03, truth, abs(truth - mean(13)))


def draw_power_identity(rng, noise, region):
    """Keys of [equation] and [noise], and an observable whose mean is Tr Q / (2 mass).

    What the friction takes out, the noise puts in. On a ring, Σ q_k e_k² is the same everywhere.
    """
    numbers, eta = draw_numbers(rng, viscous=False), scale(rng, 0.2, 5)
    damping = str(rng.choice([f for f in DAMPINGS if "sign" not in f])).format(c=scale(rng, 0.2, 2))
    reaction = str(rng.choice(["0", "{c}*u^3", "{c}*sin(u) + u", "{c}*(1 + x)*u"]))
    shapes = ["1", "1 + cos(2x)^2"] + ([] if reaction == "0" else ["1 + 1/(1 + u^2)"])
    damping = f"({rng.choice(shapes)})*({damping})"
    equation = numbers | {"eta": eta, "damping": damping}
    equation["reaction"] = reaction.format(c=scale(rng, 0.5, 5))
    if reaction != "0" and rng.random() < 0.5:
        equation["forcing"] = f"{between(rng, -3, 3)}*cos(x)"
    trace, slack = (x / (2 * numbers["mass"]) for x in noise.total(noise.modes.counts))
    phi, keys = f"{eta}*integral(v^2) + integral(v*{damping})", dict(noise.section)
    if reaction != "0" and set(region["boundary"]) == {"periodic"} and rng.random() < 0.8:
        keys["multiplier"] = str(rng.choice(["1 + sin(u)/2", "1 + tanh(u)/2", "1/sqrt(1 + u^2)"]))
        density = float(trace / math.prod(noise.modes.lengths))
        phi += f" - {density!r}*integral(({keys['multiplier']})^2 - 1)"
    return equation | region, keys, phi, trace, 2 * slack


def power_problem(rng, folder):
    shapes, boundaries = ["interval"] * 3 + ["rectangle"], [*BOUNDARIES, "periodic"]
    shape, region, modes = draw_region(rng, folder, shapes, boundaries)
    noise = RandomNoise(rng, modes, least=0.25)
    equation, keys, phi, truth, slack = draw_power_identity(rng, noise, region)
    sections = {"equation": equation, "noise": keys, "observables": {"phi": phi}}
    return Problem(f"wider power identity, {shape}, {noise.shape}", sections, 0.03, truth, slack)


def gibbs_problem(rng, folder):
    """Any mass, and any friction whose root multiplies the noise, leave the Gibbs law alone."""
    length, eta, temperature = between(rng, 1, 4), scale(rng, 0.3, 5), scale(rng, 0.3, 2)
    boundary, numbers = str(rng.choice(BOUNDARIES)), draw_numbers(rng, viscous=False)
    reaction, strength = str(rng.choice(list(REACTIONS))), scale(rng, 0.5, 4)
    spring = 0.0 if boundary == "dirichlet" else scale(rng, 0.5, 3)
    tilt = float(rng.choice([0, between(rng, -1, 1)]))

    def potential(u):
        whole = REACTIONS[reaction](strength, u) + spring * u**2 / 2 - tilt * u
        return whole / numbers["speed"] ** 2

    warmth = temperature / numbers["speed"] ** 2
    reach = 4 * math.sqrt(max(warmth * length, 2 * temperature / (spring or math.inf))) + 4
    law = Gibbs(potential, warmth, length, reach, 601, boundary)
    kind, phi, truth, rtol = draw_gibbs_question(rng, law)
    equation = {"domain": [length], "boundary": boundary, "eta": eta, "forcing": tilt}
    equation["reaction"] = f"{reaction.format(c=strength)} + {spring}*u"
    noise = {"amplitude": math.sqrt(2 * eta * temperature), "decay": 0}
    if rng.random() < 0.3:
        equation["damping"], noise["multiplier"] = "eta*sin(x)^2*v", "sqrt(1 + sin(x)^2)"
    sections = {"equation": equation | numbers, "noise": noise, "observables": {"phi": phi}}
    return Problem(f"wider Gibbs {kind}, {boundary}", sections, rtol, truth, 1e-4 * truth)


def wider_problem(number, folder):
    """Of every six, three are diagonal, and one is of each other kind."""
    makers = [diagonal_problem] * 3 + [coupled_problem, power_problem, gibbs_problem]
    return makers[number % 6](np.random.default_rng([number, 2]), folder)
