"""Gaussian means over infinitely many modes agree with closed forms."""

import math

import exact_answers
import numpy as np
import pytest
import skfem
from helpers import model_of
from scipy import special, stats

from ergowave.solver import Ball, Disk, Equation, Noise
from ergowave.solver.domains import Box, Mesh
from ergowave.solver.domains.simplices import Simplices
from ergowave.solver.gaussian.continuum import Continuum, Extent
from ergowave.solver.gaussian.cubature import Obstacle
from ergowave.solver.gaussian.limit_means import limit_mean
from ergowave.solver.problem.linear_equation import LinearEquation

K = np.arange(1.0, 10**6)
INTERVAL = Box((1.0,))


def limit(text, domain=INTERVAL, noise=Noise(), linear=LinearEquation(1.0)):  # noqa: B008
    tree = model_of(Equation(domain), noise, extra_observables={"phi": text}).observables.trees[-1]
    return limit_mean(Continuum(domain, noise, linear), tree, Extent(256), 1024)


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
        ("1 + (abs(u[1]*u[2]*u[3] - 1e-3) < 1e-6)", Noise(), math.nan, Obstacle.RARE),
        ("log(u[1])", Noise(), math.nan, Obstacle.UNDEFINED),
    ],
)
def test_a_mean_that_cannot_be_given_says_why(text, noise, value, obstacle):
    mean = limit(text, noise=noise).mean
    np.testing.assert_equal((mean.value, mean.obstacle, mean.error), (value, obstacle, math.inf))
