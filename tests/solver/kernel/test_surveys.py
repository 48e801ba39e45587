"""Extrema, derivatives and zeros, against the fields on very fine grids and closed forms."""

import numpy as np
import pytest
import skfem
from helpers import model_of, write_mesh
from scipy.optimize import minimize

from ergowave.solver import Equation, InputError, Noise, simulate
from ergowave.solver.domains.base import tensor_points
from ergowave.solver.kernel.observe import observer, values_of
from ergowave.solver.methods.plain_observables import ZOOMS, observe

BOXES = [
    {},
    {"domain": [2.5], "boundary": "neumann"},
    {"domain": [3], "boundary": "periodic"},
    {"domain": [1.5, 1], "boundary": ["periodic", "dirichlet"]},
    {"domain": [1, 0.7], "boundary": "neumann"},
    {"domain": [1, 1.2, 0.8], "boundary": ["dirichlet", "neumann", "periodic"]},
]
ROUND = [
    {"domain": {"shape": shape, "radius": 1.3}, "boundary": boundary}
    for shape in ("disk", "ball")
    for boundary in ("dirichlet", "neumann")
]


def by_kernel(equation, formulas, states, oversampling=2):
    named = {f"own{i}": formula for i, formula in enumerate(formulas)}
    model = model_of(Equation(**equation), Noise(), extra_observables=named)
    basis = model.domain.basis(states.shape[1] // 2)
    found = values_of(observer(model.observables, basis, model.domain, oversampling), states)
    return found[:, -len(formulas) :], model, basis


def random_states(count, modes, decay=1.0):
    normals = np.random.default_rng(modes).normal(size=(count, 2, modes))
    return (normals / np.arange(1, modes + 1) ** decay).reshape(count, -1)


def slopes(basis, points, axis, step=1e-6):
    shift = step * np.eye(points.shape[1])[axis]
    return (basis.at(points + shift) - basis.at(points - shift)) / (2 * step)


def true_maximum(function, domain):
    """Start SciPy's simplex search from the best of many points, and stay in the domain."""
    points = tensor_points(domain.axes({1: 4001, 2: 121, 3: 31}[domain.dimension]))

    def inside(x):
        if hasattr(domain, "radius"):
            return x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True) / domain.radius, 1)
        return np.clip(x, *domain.bounds)

    start = inside(points)[np.argmax(function(inside(points)))]
    simplex = start - 0.01 * np.sign(start - domain.bounds.mean(0) + 1e-9) * np.eye(
        len(start) + 1, len(start), -1
    )
    options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-9}
    return -minimize(
        lambda x: -function(inside(x[None]))[0], start, method="Nelder-Mead", options=options
    ).fun


@pytest.mark.parametrize("equation", BOXES + ROUND, ids=str)
def test_an_extremum_is_the_fields_and_not_the_grids(equation):
    modes, states = 13, random_states(3, 13)
    found, model, basis = by_kernel(equation, ["max(abs(u))", "min(x*v + u)", "max(u_x)"], states)
    for (u, v), own in zip(states.reshape(-1, 2, modes), found, strict=True):
        functions = [
            lambda x, u=u: np.abs(basis.at(x) @ u),
            lambda x, u=u, v=v: -(x[:, 0] * (basis.at(x) @ v) + basis.at(x) @ u),
            lambda x, u=u: slopes(basis, x, 0) @ u,
        ]
        expected = [true_maximum(function, model.domain) for function in functions]
        np.testing.assert_allclose(own * [1, -1, 1], expected, rtol=3e-4, atol=1e-8)
    on_the_grid = np.abs(states[:, :modes] @ basis.tabulate(2)[0].T).max(axis=1)
    assert (1 - on_the_grid / found[:, 0]).max() > 3e-4


@pytest.mark.parametrize(("decay", "allowed"), [(2, 2e-6), (1, 2e-5), (0, 2e-3)])
def test_the_highest_of_many_peaks_is_found(decay, allowed):
    """The errors are means over states. With the decay 0, the grid alone is off by 3%."""
    states = random_states(400, 64, decay)
    found, _, basis = by_kernel({}, ["max(abs(u))"], states)
    fine = np.abs(states[:, :64] @ basis.at(np.linspace(0, 1, 40001)[:, None]).T).max(axis=1)
    assert np.abs(found[:, 0] / fine - 1).mean() < allowed
    assert (found[:, 0] < fine * (1 + 1e-5)).all()


def test_an_extremum_at_the_boundary_or_in_a_narrow_window_is_found():
    formulas = ["min(u)", "max(abs(u_x))", "max((0.3 < x < 0.302)*u)", "max(where(x < 0.2, u, -9))"]
    found, _, _ = by_kernel({}, formulas, np.array([[0.5**0.5, 0.0]]))
    expected = [0, np.pi, np.sin(0.302 * np.pi), np.sin(0.2 * np.pi)]
    np.testing.assert_allclose(found[0], expected, atol=3e-5)


@pytest.mark.parametrize("equation", BOXES + ROUND, ids=str)
def test_derivatives_are_differences_of_the_field(equation):
    states = random_states(2, 13)
    dimension = Equation(**equation).region.dimension
    axis, point = "xyz"[dimension - 1], [0.3, 0.2, 0.45][:dimension]
    formulas = [f"v_{axis}({str(point)[1:-1]})", f"integral(u_{axis}^2*v_x + x*u_x)"]
    formulas.append(f"integral({' + '.join(f'u_{x}^2' for x in 'xyz'[:dimension])})")
    found, model, basis = by_kernel(equation, formulas, states)
    u, v = np.split(states, 2, axis=1)
    points, weights = basis.quadrature({1: 8, 2: 3, 3: 2.5}[dimension])
    along = [slopes(basis, points, i).T for i in range(dimension)]
    expected = [
        v @ slopes(basis, np.array([point]), dimension - 1)[0],
        ((u @ along[-1]) ** 2 * (v @ along[0]) + points[:, 0] * (u @ along[0])) @ weights,
        sum((u @ each) ** 2 for each in along) @ weights,
    ]
    np.testing.assert_allclose(found.T, expected, rtol=1e-6, atol=1e-7)
    assert model.observables.trees[-1] in ("uu1", ("*", 1.0, "uu1"))


def test_on_a_mesh_they_converge_to_those_of_its_rectangle(tmp_path):
    """Quadratic elements give a slope at a point to the second order."""
    formulas = ["max(u)", "max(hypot(u_x, u_y))", "u_y(0.325, 0.25)", "integral(y*u_x^2)", "min(u)"]
    state, errors = np.array([[1.0, 0.0]]), []
    expected = by_kernel({"domain": [1.3, 1]}, formulas, state)[0][0]
    for count in (13, 25):
        grid = skfem.MeshTri.init_tensor(np.linspace(0, 1.3, count), np.linspace(0, 1, count))
        mesh = {"domain": {"mesh": str(write_mesh(tmp_path / f"{count}.vtu", grid))}}
        found = by_kernel(mesh, formulas, state)[0][0]
        errors.append(np.abs(found[:-1] / expected[:-1] - 1))
        assert found[-1] == pytest.approx(0, abs=1e-12)
    assert (errors[1] < errors[0] / 3.5).all()
    assert errors[1].max() < 0.01


@pytest.mark.parametrize(
    ("boundary", "start", "formula", "count"),
    [
        ("dirichlet", "sin(3*pi*x)", "zeros(u)", 2),
        ("dirichlet", "sin(3*pi*x)", "zeros(u - 1e-4)", 4),
        ("dirichlet", "sin(3*pi*x)", "zeros(u_x)", 3),
        ("neumann", "cos(3*pi*x)", "zeros(u_x)", 2),
        ("periodic", "sin(4*pi*x)", "zeros(u)", 4),
        ("periodic", "0", "zeros(u)", 0),
    ],
)
def test_zeros_are_changes_of_sign(boundary, start, formula, count):
    given = {"modes": 9, "tau": 1, "end": 1, "u": start, "observables": {"n": formula}}
    assert simulate(Equation(boundary=boundary), Noise(), **given).value["n"][0, 0] == count


@pytest.mark.parametrize("equation", [BOXES[2], BOXES[3], ROUND[0]], ids=str)
def test_the_plain_method_agrees(equation):
    formulas = ["max(u*v) - min(u)", "integral(tanh(u_x))"]
    formulas += ["zeros(u + v_x/30)"] * (equation is BOXES[2])
    states = random_states(9, 11)
    found, model, basis = by_kernel(equation, formulas, states)
    rule = basis.quadrature({1: 8, 2: 3}[model.domain.dimension])
    plain = observe(model.observables, model.domain, basis, rule, *np.split(states, 2, 1), ZOOMS)
    np.testing.assert_allclose(found, plain[:, -len(formulas) :], rtol=1e-4, atol=1e-8)


def test_a_states_extremum_does_not_depend_on_the_others_in_its_vector():
    states = random_states(8, 24, 0.5)
    together = by_kernel({"domain": [1, 1]}, ["max(abs(u))"], states)[0]
    alone = [by_kernel({"domain": [1, 1]}, ["max(abs(u))"], state[None])[0][0] for state in states]
    np.testing.assert_array_equal(together, alone)


@pytest.mark.parametrize(
    ("equation", "formula", "advice"),
    [
        ({"domain": [1, 1]}, "zeros(u)", "needs an interval"),
        ({}, "u_x", r"write u_x\(0.5\)"),
        ({}, "u_y(0.5)", "derivatives are first ones"),
        ({}, "max(u_xx)", "derivatives are first ones"),
        ({}, "max(energy)", "time.peaks"),
        ({}, "max(u - min(u))", "not one in another"),
        ({}, "max(log(u))", "not finite"),
        ({}, "u_x(2)", "outside the domain"),
        ({"damping": "u_x*v"}, "energy", "in an observable"),
    ],
)
def test_what_has_no_meaning_is_refused(equation, formula, advice):
    with pytest.raises(InputError, match=advice):
        simulate(Equation(**equation), Noise(), modes=2, tau=1, end=1, observables={"a": formula})
