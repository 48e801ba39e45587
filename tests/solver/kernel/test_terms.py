"""The terms beyond the paper's: compiled, against the plain method in NumPy."""

from fractions import Fraction

import numpy as np
import pytest
import skfem
from helpers import model_of, write_mesh
from kernel_helpers import by_both_methods
from scipy.special import jnp_zeros, spherical_jn

from ergowave.solver import Ball, Disk, Equation, InputError, Noise, simulate
from ergowave.solver.integrator import Integrator
from ergowave.solver.kernel.method import Kernel
from ergowave.solver.methods.plain import Plain
from ergowave.solver.problem.model import field_function
from ergowave.solver.schemes import backward_euler, exponential, midpoint

SCHEMES = ["backward-euler", "midpoint", "exponential"]
EVERYTHING = {
    "eta": 0.7,
    "damping": "(1 + x^2 + u^2/(1 + u^2)) * tanh(v) * (2 + sin(t))/4",
    "reaction": "sin(u + x) + t*u/9",
    "forcing": "x*cos(3t) + sin(x - t) + 1",
    "mass": 0.6,
    "speed": 1.3,
    "viscosity": 0.02,
}
NOISE = Noise(2, 1, multiplier="cos(u) + x*t/5")
REGIONS = [
    ([2.0], "dirichlet"),
    ([2.0], "neumann"),
    ([2.0], "periodic"),
    ([1.5, 1], "periodic"),
    ([1.5, 1], ["neumann", "dirichlet"]),
    ([1, 1.2, 0.7], ["periodic", "dirichlet", "neumann"]),
    ([1, 1.2, 0.7], ["neumann", "periodic", "periodic"]),
    (Disk(1.5), "neumann"),
    (Ball(), "neumann"),
    (Disk(), "dirichlet"),
]


def assert_same_steps(model, modes, steps=3):
    rng = np.random.default_rng(0)
    start = rng.standard_normal((8, 2 * modes)) / modes**0.5
    noise = rng.standard_normal((steps, modes, 8)) / (8 * modes**0.5)
    kernel, plain = (
        Integrator(model, modes, Fraction(1, 32), 1, method=m).method for m in (Kernel, Plain)
    )
    np.testing.assert_allclose(kernel.drive(start, noise), plain.drive(start, noise), atol=1e-9)
    np.testing.assert_allclose(kernel.observe(start), plain.observe(start), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("domain", "boundary"), REGIONS, ids=str)
def test_all_terms_at_once_on_every_domain(domain, boundary, scheme):
    equation = Equation(domain, boundary=boundary, **EVERYTHING)
    extra = {"skew": "integral(exp(x)*abs(v) + u^3)"}
    assert_same_steps(model_of(equation, NOISE, scheme, extra_observables=extra), 14)


@pytest.mark.parametrize("domain", [Disk(), Ball()], ids=str)
def test_all_terms_on_rings(domain):
    equation = Equation(domain, boundary="neumann", **EVERYTHING)
    assert_same_steps(model_of(equation, NOISE, "exponential"), 45, steps=1)


@pytest.mark.parametrize("boundary", ["neumann", "periodic"])
@pytest.mark.parametrize("modes", [1, 2, 3, 16, 17, 32, 33, 64, 65, 100, 257])
@pytest.mark.parametrize("oversampling", [1, 2])
def test_any_number_of_cosines(boundary, modes, oversampling):
    equation = Equation([1.7], damping="sawtooth", reaction="sin(u)", boundary=boundary)
    assert_same_steps(model_of(equation, Noise(), oversampling=oversampling), modes, steps=1)
    damped = Equation([1.7], damping="sawtooth", boundary=boundary)
    assert_same_steps(model_of(damped, Noise(), oversampling=oversampling), modes, steps=1)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("key", [*EVERYTHING, "multiplier"])
def test_each_term_alone_over_records_and_calls(key, scheme):
    terms, noise = ({}, NOISE) if key == "multiplier" else ({key: EVERYTHING[key]}, Noise(2))
    model = model_of(Equation(boundary="periodic", **terms), noise, scheme)
    (states, results), (expected_states, expected) = by_both_methods(model, Fraction(1, 10), "1")
    np.testing.assert_allclose(states, expected_states, rtol=1e-7, atol=1e-8)
    if scheme == "exponential":  # it meets the noise in mid-step, so only the mean is the same
        results["diagnostic"][..., 0] = expected["diagnostic"][..., 0]
    for name in results:
        np.testing.assert_allclose(results[name], expected[name], rtol=1e-6, atol=1e-7)


def last_state(equation, noise=NOISE, **options):
    options = {"modes": 12, "tau": "1/32", "end": 2, "seeds": 3, "u": "x"} | options
    paths = simulate(equation, noise, **options)
    return np.hstack([paths.u[0, -1], paths.v[0, -1]])


@pytest.mark.parametrize("module", [backward_euler, midpoint, exponential])
def test_a_users_scheme_meets_the_same_terms(module):
    equation = Equation(boundary="neumann", **EVERYTHING)
    own = last_state(equation, scheme=lambda *arguments: module.step(*arguments))
    np.testing.assert_allclose(own, last_state(equation, scheme=module.SCHEME.name), atol=1e-7)


@pytest.mark.parametrize("boundary", ["dirichlet", "periodic"])
def test_a_single_path_meets_the_same_terms(boundary):
    equation = Equation(boundary=boundary, **EVERYTHING)
    np.testing.assert_allclose(last_state(equation, seeds=1), last_state(equation), atol=1e-7)


def test_python_functions_take_their_arguments_by_name():
    def opaque(x):
        return np.interp(x, [-1e9, 0, 1e9], [-1e9, 0, 1e9])

    for through in (opaque, lambda x: x):
        python = Equation(
            damping=lambda v, x, through=through: through(x) * v,
            reaction=lambda u, t, through=through: np.sin(u) * through(t),
            forcing=lambda t, x, through=through: np.sin(through(x - 2 * t)),
        )
        noise = Noise(multiplier=lambda x, u, through=through: through(x) + np.cos(u))
        formulas = Equation(damping="x*v", reaction="sin(u)*t", forcing="sin(x - 2t)")
        expected = last_state(formulas, Noise(multiplier="x + cos(u)"))
        np.testing.assert_allclose(last_state(python, noise), expected, atol=1e-5)


@pytest.mark.parametrize(("domain", "boundary"), REGIONS, ids=str)
def test_modes_are_orthonormal_eigenfunctions(domain, boundary):
    region = Equation(domain, boundary=boundary).region
    basis = region.basis(20)
    matrix, points, weights = basis.tabulate(2)
    np.testing.assert_allclose(matrix.T * weights @ matrix, np.eye(20), atol=1e-10)
    points, shifts = points[:: len(points) // 7], 1e-4 * np.eye(region.dimension)
    laplacian = sum(
        basis.at(points + s) + basis.at(points - s) - 2 * basis.at(points) for s in shifts
    )
    np.testing.assert_allclose(laplacian / 1e-8, -basis.eigenvalues * basis.at(points), atol=2e-3)
    np.testing.assert_array_equal(region.basis(7).wave_numbers, basis.wave_numbers[:7])
    matrix, points, weights = basis.tabulate(30 if region.dimension == 1 else 8)
    found = basis.coefficients(field_function("exp(x)", region))
    np.testing.assert_allclose(found, weights * np.exp(points[:, 0]) @ matrix, atol=5e-3)


def test_the_free_disk_and_ball_have_their_known_eigenvalues():
    zeros = [z for m in range(30) for z in jnp_zeros(m, 10) for _ in range(2 if m else 1)]
    disk = Equation(Disk(2), boundary="neumann").region.basis(101)
    np.testing.assert_allclose(disk.eigenvalues, [0, *(np.sort(zeros)[:100] / 2) ** 2], rtol=1e-12)
    ball = Equation(Ball(), boundary="neumann").region.basis(100)
    roots, degrees = ball.eigenvalues**0.5, ball.wave_numbers[:, 1]
    np.testing.assert_allclose(roots[:10], [0, *[2.081576] * 3, *[3.342094] * 5, 4.493409], 1e-6)
    np.testing.assert_allclose(spherical_jn(degrees, roots, derivative=True), 0, atol=1e-12)


def test_a_free_mesh_has_the_eigenvalues_and_the_steps_of_its_rectangle(tmp_path):
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 1.5, 19), np.linspace(0, 1, 13))
    on_mesh, on_box = (
        simulate(
            Equation(domain, boundary="neumann", **EVERYTHING),
            Noise(0),
            **{"modes": 6, "tau": "1/16", "end": 1, "u": "cos(pi*y)"},
        )
        for domain in (write_mesh(tmp_path / "mesh.vtu", mesh), [1.5, 1])
    )
    np.testing.assert_allclose(on_mesh.eigenvalues, on_box.eigenvalues, rtol=1e-3)
    np.testing.assert_allclose(on_mesh.value["energy"], on_box.value["energy"], rtol=0.01)


def test_a_random_start_has_its_variances_and_is_named_by_its_seed():
    def starts(modes, seeds):
        given = {"u": [1.0], "u_variance": "1/lam", "v_variance": "k"}
        paths = simulate(Equation(), Noise(), modes=modes, tau=1, end=1, seeds=seeds, **given)
        return np.hstack([(paths.u[:, 0] - np.eye(modes)[0]), paths.v[:, 0]]), paths

    found, paths = starts(4, 20_000)
    scaled = found / np.sqrt([*1 / paths.eigenvalues, 1, 2, 3, 4])
    noise = simulate(Equation(), Noise(), modes=4, tau=1, end=1, seeds=20_000).v[:, 1]
    columns = np.hstack([scaled, noise / noise.std(axis=0)])
    assert abs(columns.T @ columns / 20_000 - np.eye(12)).max() < 4 * (2 / 20_000) ** 0.5
    np.testing.assert_array_equal(starts(2, [7])[0][0], found[7, [0, 1, 4, 5]])


@pytest.mark.parametrize(
    ("equation", "noise", "message"),
    [
        ({"boundary": "periodic", "domain": "disk"}, {}, "need a box"),
        ({"boundary": ["periodic", "neumann"]}, {}, "one entry for each axis"),
        ({"boundary": "nuemann"}, {}, "did you mean 'neumann'"),
        ({"mass": 0}, {}, "mass: 0 is outside"),
        ({"viscosity": -1}, {}, "negative"),
        ({"forcing": "u"}, {}, "equation.forcing"),
        ({"forcing": "1/x"}, {}, "not finite near x = 0"),
        ({"forcing": "1/(t - 3)"}, {}, "not finite .* t = 3"),
        ({"reaction": "v"}, {}, "equation.reaction"),
        ({"damping": "y*v"}, {}, "equation.damping"),
        ({"damping": lambda v, w: v * w}, {}, "name its arguments"),
        ({}, {"multiplier": "v"}, "noise.multiplier"),
        ({}, {"multiplier": "sqrt(u)"}, "not finite"),
    ],
)
def test_what_has_no_meaning_is_refused(equation, noise, message):
    with pytest.raises(InputError, match=message):
        simulate(Equation(**equation), Noise(**noise), modes=4, tau=1, end=1)
