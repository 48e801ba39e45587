"""One equation has one record of facts, however it is typed."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import model_of

from ergowave.solver import Equation, Noise
from ergowave.solver.facts.record import facts_of

RING = {"boundary": "periodic", "domain": [3]}


def facts(keys, noise=None, **observables):
    model = model_of(Equation(**keys), noise or Noise(), extra_observables=observables)
    return facts_of(model, (8,))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"forcing": "0*sin(t)"}, {}),
        ({"reaction": "4*u - sin(pi*x)"}, {"reaction": "4*u", "forcing": "sin(pi*x)"}),
        ({"reaction": "u^3 + 9"}, {"reaction": "u^3", "forcing": "-9"}),
        ({"damping": "v^3 - 2"}, {"damping": "v^3", "forcing": "2"}),
        (RING | {"reaction": "sin(0.7*u)"}, RING | {"reaction": lambda u: np.exp(0.7j * u).imag}),
    ],
)
def test_two_spellings_have_the_same_facts(first, second):
    own = {"phase": "cos(0.7*u(0.5))"}
    a, b = facts(first, **own), facts(second, **own)
    assert a.has_equilibrium
    assert (a.stand_in, a.obstacles, a.beyond_paper) == (b.stand_in, b.obstacles, b.beyond_paper)
    assert (a.no_whole_law, a.no_closed_forms) == (b.no_whole_law, b.no_closed_forms)
    assert a.relaxation_time == b.relaxation_time


def test_a_load_inside_a_python_function_moves_the_stand_in_as_a_forcing_does():
    loaded = facts({"reaction": lambda u: np.polyval([1, 0, 0, 9], u)}).stand_in
    forced = facts({"reaction": "u^3", "forcing": "-9"}).stand_in
    assert loaded == replace(forced, about=loaded.about)
    assert loaded.about.u == pytest.approx(forced.about.u, abs=1e-9)
    assert loaded.stiffness > 2 * facts({"reaction": "u^3"}).stand_in.stiffness


def test_without_noise_the_split_of_the_friction_changes_nothing():
    splits = [{"eta": eta, "damping": f"v^3 - {eta + 1}*v"} for eta in (0, 0.5, 3)]
    assert len({facts(keys, Noise(0)).relaxation_time for keys in splits}) == 1


@pytest.mark.parametrize(
    ("keys", "multiplier", "words"),
    [
        ({"forcing": "sin(t)"}, "1", "depends on t"),
        ({"eta": 0}, "1", "cannot take out"),
        ({"reaction": "-12*u"}, "1", "outweighs the Laplacian"),
        ({"reaction": "-12*u"}, "1 + 0.01*u", "outweighs the Laplacian"),
        (RING | {"reaction": "exp(-u^2)"}, "1", "nothing holds"),
        ({"boundary": "neumann", "forcing": "x^9"}, "1/sqrt(1 + u^2)", "nothing holds"),
        ({}, "1 + 9*u", "feeds the energy"),
    ],
)
def test_the_lack_of_an_equilibrium_comes_with_its_own_reason(keys, multiplier, words):
    found = facts(keys, Noise(multiplier=multiplier))
    assert (found.no_equilibrium.code, found.relaxation_time) == ("no-measure", np.inf)
    assert words in found.no_equilibrium.text
    assert found.no_mean("energy") == found.no_whole_law == found.no_equilibrium


def test_a_tail_is_heavy_from_half_the_rate_at_which_the_density_falls():
    """Mode 1's energy is exponential with mean 1, so exp(c energy) has a variance iff 2c < 1."""
    own = {"light": "exp(0.45*energy)", "heavy": "exp(0.5*energy)", "power": "energy^9"}
    assert facts({}, **own | {"base": "2^energy"}).heavy_tailed == ["heavy", "base"]
