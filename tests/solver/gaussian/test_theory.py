"""What is known without paths, against closed forms that do not use the solver."""

import math

import exact_answers
import numpy as np
import pytest
import skfem
from helpers import model_of
from scipy import special, stats
from scipy.integrate import quad

from ergowave.solver import Ball, Disk, Equation, Noise, simulate
from ergowave.solver.domains import Box, Mesh
from ergowave.solver.domains.simplices import Simplices
from ergowave.solver.facts.assumptions import jumps
from ergowave.solver.gaussian.continuum import Continuum
from ergowave.solver.gaussian.cubature import Integrand, Obstacle, cubature
from ergowave.solver.gaussian.fit import Step, overall_linearization
from ergowave.solver.gaussian.spectrum import Spectrum
from ergowave.solver.problem.form import is_confined
from ergowave.solver.problem.linear_equation import LinearEquation

K = np.arange(1.0, 10**6)
INTERVAL = Box((1.0,))


def limit(text, domain=INTERVAL, noise=Noise(), linear=LinearEquation(1.0)):  # noqa: B008
    tree = model_of(Equation(domain), noise, extra_observables={"phi": text}).observables.trees[-1]
    return Continuum(domain, noise, linear).of(tree, 256, 1024)


@pytest.mark.parametrize(
    ("noise", "trace"),
    [
        (Noise(), special.zeta(4)),
        (Noise(decay=0.52), special.zeta(1.04)),
        (Noise(spectrum="k^-4 + (k > 5000)*(k <= 5003)"), special.zeta(4) + 3),
        (Noise(spectrum="sin(pi*k/2)^2/k^1.5"), special.zeta(1.5) * (1 - 2**-1.5)),
        (Noise(spectrum=lambda k, lam: np.exp(-k)), 1 / (math.e - 1)),
        (Noise(decay=0.5), math.inf),
        (Noise(spectrum="k^-4 + 1e-12"), math.inf),
        (Noise(spectrum="1/(k*log(k + 1))"), math.inf),
    ],
)
def test_the_whole_trace(noise, trace):
    assert Spectrum(INTERVAL, noise, 16).beyond(0) == pytest.approx(trace, rel=1e-6)


def test_the_trace_on_a_disk_is_rayleighs_sum():
    """Σ j^-4 over the zeros of J_m is 1 / (16 (m + 1)² (m + 2))."""
    m = np.arange(10**6.0)
    rayleigh = (np.where(m > 0, 2, 1) / (16 * (m + 1) ** 2 * (m + 2))).sum()
    found = limit("energy", Disk())
    truth = rayleigh * special.jn_zeros(0, 1)[0] ** 4
    assert abs(found.mean.value - truth) <= found.doubt < 1e-3 * truth


@pytest.mark.parametrize(
    ("text", "options", "truth"),
    [
        ("v(0, 0, 0)^2", {"domain": Ball()}, math.pi**3 / 24),
        ("u(0.3)*u(0.6)", {"noise": Noise(decay=0)}, 0.3 * 0.4 / 2),  # a Brownian bridge
        ("u(0.001)^2", {"noise": Noise(decay=0)}, 0.001 * 0.999 / 2),
        ("integral(u^4)", {"noise": Noise(decay=0)}, 3 / 4 / 30),
        ("integral((x < 0.01)*u^2)", {"noise": Noise(decay=0)}, (0.01**2 / 2 - 0.01**3 / 3) / 2),
        ("integral(u*v + x)", {}, 0.5),
        ("40^6*pi^2*u[40]^2", {}, 0.5),
        ("u(0.5) > 2", {}, special.ndtr(-2 / (special.zeta(6) * 63 / 64 / math.pi**2) ** 0.5)),
        ("exp(0.95*energy)", {}, np.prod(1 / (1 - 0.95 / K**4))),
        ("exp(-30*energy)", {}, np.prod(1 / (1 + 30 / K**4))),
        ("exp(-integral((3*u)^2))", {}, np.prod((1 + 9 / math.pi**2 / K**6) ** -0.5)),
        ("kinetic > 8", {"noise": Noise(spectrum="(k > 700)*(k <= 709)")}, stats.chi2.sf(16, 9)),
        ("u[1]^2*energy", {}, (special.zeta(4) + 1) / (2 * math.pi**2)),
        (lambda u, v: v @ v, {}, special.zeta(4) / 2),
        (
            "potential",
            {"linear": LinearEquation(2.0, 5.0)},
            (K**-2 / (K**2 + 5 / np.pi**2)).sum() / 4,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_means_in_the_limit(text, options, truth):
    found = limit(text, **options)
    error = 4 * found.mean.error + found.doubt + 1e-10 * truth
    assert abs(found.mean.value - truth) <= error < abs(found.mean.value - 1.15 * truth)


@pytest.mark.parametrize("kind", ["box", "mesh"])
def test_a_point_value_in_two_dimensions(kind):
    square, point = exact_answers.Box((1.0, 1.0)), np.array([0.25, 0.25])
    terms = (square.eigenvalues / square.eigenvalues[0]) ** -2 / 2 * square.pair(point, point)
    truth, _ = exact_answers.extrapolated(square.eigenvalues, terms, 2)
    grid = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, 33)] * 2)
    domain = (
        Box((1.0, 1.0)) if kind == "box" else Mesh(Simplices(grid.p.T, grid.t.T)).with_modes(256)
    )
    found = limit("v(0.25, 0.25)^2", domain)
    assert truth == pytest.approx(1.1087, abs=1e-4)
    assert abs(found.mean.value - truth) <= 4 * found.mean.error + found.doubt < 0.01


@pytest.mark.parametrize(
    ("text", "noise", "value", "obstacle"),
    [
        ("exp(energy)", Noise(), math.inf, Obstacle.INFINITE),
        ("-cosh(20*u[1]*v[1])", Noise(), -math.inf, Obstacle.INFINITE),
        ("norm", Noise(decay=0.4), math.inf, Obstacle.INFINITE),
        ("integral(x*v^2)", Noise(decay=0), math.inf, Obstacle.INFINITE),
        ("cos(v(0.5))", Noise(decay=0), math.nan, Obstacle.INFINITE),
        ("1/u(0.5)^2", Noise(), math.nan, Obstacle.HEAVY_TAIL),
        ("u(0.5) > 100", Noise(), math.nan, Obstacle.RARE),
        ("log(u[1])", Noise(), math.nan, Obstacle.UNDEFINED),
    ],
)
def test_a_mean_that_cannot_be_given_says_why(text, noise, value, obstacle):
    mean = limit(text, noise=noise).mean
    np.testing.assert_equal((mean.value, mean.obstacle, mean.error), (value, obstacle, math.inf))


def test_the_error_of_a_jump_is_calibrated():
    """Replicates that all put a jump between the same two points would show no spread."""
    event, repeats = Integrand(1, lambda _: lambda z: 1.0 * (z[:, 0] > 4), 512), 100
    means = [cubature(event, seed) for seed in range(repeats)]

    def calibrated(truth):
        z = np.array([(mean.value - truth) / mean.error for mean in means])
        spread = (15 / 13) ** 0.5  # of Student's law
        return abs(z.mean()) < 4 * spread / repeats**0.5 and abs(z.std() / spread - 1) < 0.3

    assert calibrated(special.ndtr(-4))
    assert not calibrated(1.02 * special.ndtr(-4))


def linearized(amplitude=1.0, **keys):
    return overall_linearization(model_of(Equation(**keys), Noise(amplitude, spectrum="k == 1")))


def test_the_linearization_of_one_mode():
    """E v⁴ = 3σ⁴ and ∫e⁴ = 3/2, so γ = η + 9σ²/2 with σ² = q/2γ; and likewise for u."""
    assert linearized(2, eta=0, damping="v^3").damping == pytest.approx(3, rel=1e-3)
    stiffness = linearized(reaction="u^3").stiffness
    assert stiffness == pytest.approx(9 / 4 / (math.pi**2 + stiffness), rel=1e-3)
    mean_speed = quad(lambda x: 2**0.5 * math.sin(math.pi * x), 0, 1)[0] * (2 / math.pi) ** 0.5
    dry = linearized(eta=0, damping="sign(v)").damping
    assert dry == pytest.approx(2 * mean_speed**2, rel=5e-3)


def test_the_linearization_does_not_depend_on_how_the_friction_is_written():
    assert linearized(eta=0.02, damping="v^3") == linearized(damping="v^3 - 0.98*v")
    assert linearized(eta=0, damping="(3*v + v)/2") == LinearEquation(2.0)


@pytest.mark.parametrize(
    ("keys", "settles", "confined"),
    [
        ({"eta": 0, "damping": "v^3 - v"}, True, True),
        ({"eta": 0, "damping": "tanh(v)"}, True, True),
        ({"eta": 0, "damping": "sin(v)"}, True, False),
        ({"eta": 0, "damping": "sin(v)", "amplitude": 4}, False, False),
        ({"eta": 0, "damping": "v*exp(-v^2)"}, False, False),
        ({"damping": "-1.5*v"}, False, False),
        ({"reaction": "-10*u"}, False, False),
        ({"damping": "-0.001*v^3"}, True, False),
        ({"reaction": "-u^3"}, True, False),
    ],
)
def test_the_whole_friction_decides_whether_there_is_an_equilibrium(keys, settles, confined):
    assert math.isfinite(linearized(**keys).relaxation_time(Box((1,)))) == settles
    equation = Equation(**{key: value for key, value in keys.items() if key != "amplitude"})
    assert is_confined(model_of(equation, Noise())) == confined


@pytest.mark.parametrize(("scheme", "share"), [("backward-euler", 1.0), ("midpoint", 0.5)])
def test_the_variance_that_an_implicit_step_shows_to_f(scheme, share):
    options = {"modes": 3, "tau": "1/4", "record_every": "1/4", "end": 200, "seeds": 128}
    paths = simulate(Equation(eta=2), Noise(decay=0), scheme=scheme, **options)
    for name, field in (("u", paths.u), ("v", paths.v)):
        squares = ((share * field[:, 201:] + (1 - share) * field[:, 200:-1]) ** 2).mean(axis=1)
        error = squares.std(axis=0, ddof=1) / 128**0.5
        felt, plain = (
            Step(tau, share).felt(name, paths.eigenvalues, LinearEquation(2)) for tau in (0.25, 0)
        )
        assert (abs(squares.mean(axis=0) - felt) < 4 * error).all()
        assert (abs(squares.mean(axis=0) - plain) > 4 * error).all()


@pytest.mark.parametrize(
    ("damping", "expected"),
    [
        ("sign(v)", True),
        ("v^3 + 0.1*(v > 0.7)", True),
        ("tanh(50*v)", False),
        ("sawtooth", False),
        ("sign(v)*sqrt(abs(v))", False),
        ("0", False),
    ],
)
def test_a_jump_is_told_from_a_steep_rise(damping, expected):
    assert jumps(Equation(damping=damping).f) == expected


def test_gibbs_laws_of_the_validation():
    """For G = u²/2 the spatial mean of u² is T (L coth L - 1) / 2L."""
    law = exact_answers.Gibbs(lambda u: u**2 / 2, 0.5, 4, 7)
    assert law.integral(np.square, 0, 4) / 4 == pytest.approx((4 / math.tanh(4) - 1) / 16, rel=1e-7)
