"""Events, peaks and stops in `simulate`, against what the same paths show at every step."""

from fractions import Fraction

import numpy as np
import pytest
from helpers import model_of
from kernel_helpers import by_both_methods

from ergowave import on_grid
from ergowave.solver import Equation, InputError, Noise, SimulationError, simulate
from ergowave.solver.integrator import Integrator
from ergowave.solver.kernel.method import Kernel

CUBIC = Equation(damping="v^3")
WATCHED = {
    "observables": {"middle": "u(0.5)"},
    "events": {"up": "middle > 0.1", "far": "max(abs(u)) > 0.45", "never": "energy < -1"},
    "peaks": ["middle", "energy"],
}
COMMON = {"modes": 6, "tau": "1/32", "end": 40, "seeds": 19}


def midpoint(system, u, v, dw, tau):
    w = system.solve(u, v - tau / 2 * system.eigenvalues * u + dw / 2, tau / 2)
    return u + tau * w, 2 * w - v


@pytest.mark.parametrize("scheme", ["backward-euler", "exponential", midpoint])
def test_events_and_peaks_are_those_of_every_step(scheme):
    found = simulate(CUBIC, Noise(1.5), **COMMON, **WATCHED, record_every=4, scheme=scheme)
    steps = simulate(
        CUBIC,
        Noise(1.5),
        **COMMON,
        record_every="1/32",
        scheme=scheme,
        observables={"middle": "u(0.5)"},
    )
    middle = steps.value["middle"]
    holds = middle > 0.1
    begun = np.cumsum(np.diff(holds * 1, prepend=0) > 0, axis=1)
    np.testing.assert_array_equal(found.count["up"], begun[:, ::128])
    np.testing.assert_array_equal(found.first_time["up"], steps.time[holds.argmax(axis=1)])
    np.testing.assert_allclose(
        found.peak["middle"][:, 1:], middle[:, 1:].reshape(19, 10, -1).max(2), atol=1e-8
    )
    assert np.isposinf(found.first_time["never"]).all()
    from_records = (np.diff((found.value["middle"] > 0.1) * 1) > 0).sum()
    assert from_records < found.count["up"][:, -1].sum() / 2


def test_a_noiseless_string_first_passes_a_level_when_its_cosine_does():
    given = {"modes": 3, "tau": "1/1024", "end": 1, "u": "sin(pi*x)", "scheme": "exponential"}
    found = simulate(Equation(eta=0), Noise(0), **given, events={"low": "min(u) < -0.6"})
    assert found.first_time["low"][0] == np.ceil(1024 * np.arccos(-0.6) / np.pi) / 1024


@pytest.mark.parametrize("scheme", ["midpoint", midpoint])
def test_a_path_ends_at_its_stop_and_is_the_same_until_then(scheme):
    free, found = (
        simulate(CUBIC, Noise(1.2), **COMMON, **WATCHED, stop=stop, scheme=scheme)
        for stop in (None, "FAR")
    )
    ends = free.first_time["far"]
    assert len(np.unique(ends)) > 8
    np.testing.assert_array_equal(found.first_time["far"], ends)
    is_running = found.time < ends[:, None]
    np.testing.assert_array_equal(found.u[is_running], free.u[is_running])
    assert np.isnan(found.u[~is_running]).all()
    assert np.isnan(found.average["energy"][~is_running]).all()
    np.testing.assert_array_equal(found.count["far"], ~is_running)
    assert (np.nanmax(found.peak["energy"], axis=1) <= free.peak["energy"].max(axis=1)).all()
    np.testing.assert_array_equal(np.isnan(found.peak["energy"]), found.time - 1 >= ends[:, None])


def test_the_work_after_a_stop_is_not_done():
    """A method is given only the paths that were still running, a little while before."""
    asked = []

    class Counting(Kernel):
        def advance(self, states, seeds, records, *rest):
            asked.append(len(seeds) * len(records))
            return super().advance(states, seeds, records, *rest)

    model = model_of(CUBIC, Noise(2)).watching({"far": "u(0.5) > 0.75"}, (), "far")
    integrator, seeds = Integrator(model, 4, Fraction(1, 64), 64, method=Counting), range(64)
    states, _ = integrator.start(seeds, np.zeros(8))
    ends = integrator.advance(states, seeds, 0, 4000)["met"].min(axis=1)
    assert ends.sum() < sum(asked) < ends.sum() + 64 * 8 < 64 * ends.max() / 2


def test_an_event_that_holds_at_the_start_is_met_at_once_and_has_not_begun():
    given = {"modes": 2, "tau": "1/8", "end": 1, "u": "sin(pi*x)", "events": {"a": "u[1] > 0.6"}}
    found = simulate(Equation(), Noise(0), **given, stop="a")
    assert (found.first_time["a"][0], found.count["a"][0, -1]) == (0, 0)
    assert np.isfinite(found.u[0]).all(axis=1).tolist() == [True, False]


def test_a_stop_turns_a_blow_up_into_an_escape():
    given = {"modes": 4, "tau": "1/64", "end": 8, "u": "6*sin(pi*x)", "scheme": "exponential"}
    unstable, events = Equation(reaction="-u^3"), {"gone": "max(abs(u)) > 20"}
    with pytest.raises(SimulationError):
        simulate(unstable, Noise(), **given, events=events)
    assert (
        0 < simulate(unstable, Noise(), **given, events=events, stop="gone").first_time["gone"] < 2
    )


def test_both_methods_watch_alike():
    events = {"up": "v[1] > 0", "far": "abs(u(0.4)) > 0.55", "python": lambda u, v: u @ v > 0}
    model = model_of(CUBIC, Noise(3)).watching(events, ["kinetic"], "far")
    (states, found), (plain_states, plain) = by_both_methods(model, Fraction(1, 8), "0")
    assert 0 < np.isfinite(found["met"][:, :, 1]).sum() < len(states)
    np.testing.assert_allclose(states, plain_states, atol=1e-7)
    for name, array in found.items():
        np.testing.assert_allclose(array, plain[name], rtol=1e-7, atol=1e-7, err_msg=name)


def test_on_grid_takes_what_simulate_returns():
    paths = simulate(CUBIC, Noise(), modes=5, tau="1/8", end=2, seeds=[4, 7], **WATCHED)
    field = on_grid(paths, x=0.5).u
    assert (field.dims, field.seed.values.tolist()) == (("seed", "time"), [4, 7])
    np.testing.assert_allclose(field, paths.value["middle"], atol=1e-14)


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({"events": {"a": "max(u)"}}, "is a condition"),
        ({"events": {"a": lambda u, v: u.sum()}}, "is a condition"),
        ({"events": {"a": "u > 1"}}, "is a field"),
        ({"events": {"gone": "energy > 1"}, "stop": "goen"}, "gone"),
        ({"stop": "energy > 1"}, "give it a name under"),
        ({"peaks": ["enrgy"]}, "energy"),
    ],
)
def test_what_is_no_event_is_refused(given, advice):
    with pytest.raises(InputError, match=advice):
        simulate(Equation(), Noise(), modes=2, tau=1, end=1, **given)
