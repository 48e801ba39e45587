"""Studies with Python functions: in a store, on workers, and in the limit."""

import importlib
import json
import sys

import distributed
import numpy as np
import pytest
from helpers import files, study

from ergowave.pipeline import RunError, Study, estimate, open_estimates, open_paths, run
from ergowave.solver import InputError

ONE_CELL = {"modes": 4, "tau": 0.25, "seeds": 2}


def opaque(x):
    """x itself, by a way that cannot be traced."""
    return np.asarray(x) + 0.0


def with_function(key, function, **sweep):
    section, name = key.split(".")
    return study(**{section: {name: function}}, sweep=ONE_CELL | sweep)


def test_a_traced_function_is_stored_as_its_formula(tmp_path):
    run(with_function("equation.damping", lambda v: 0.5 * np.tanh(v)), tmp_path, analysis=False)
    stored = json.loads((tmp_path / "zarr.json").read_text())["attributes"]["study"]
    assert stored["equation"]["damping"] == "0.5*tanh(v)"
    run(with_function("equation.damping", "0.5 Tanh[v]", seeds=3), tmp_path, analysis=False)
    assert open_paths(tmp_path).sizes["seed"] == 3


@pytest.mark.parametrize("through", [lambda x: x, opaque], ids=["traced", "opaque"])
@pytest.mark.parametrize(
    ("key", "make", "first", "second"),
    [
        ("noise.spectrum", lambda f, n: lambda k, lam: 1.0 * (f(k) <= n), 32, 64),
        ("noise.spectrum", lambda f, n: lambda k, lam: 1.0 * (f(lam) <= n), 5000, 6000),
        ("equation.damping", lambda f, c: lambda v: np.minimum(f(v), c), 50, 60),
        ("equation.reaction", lambda f, c: lambda u: c * f(u), 1, 1 + 1e-7),
        ("initial.u", lambda f, c: lambda x: 1.0 * (f(x) < c), 0.5, 0.501),
        ("observables.a", lambda f, c: lambda u, v: np.minimum(f(v[1]), c), 5, 6),
    ],
)
def test_a_store_tells_functions_apart(tmp_path, through, key, make, first, second):
    for seeds in (2, 3):
        run(with_function(key, make(through, first), seeds=seeds), tmp_path, analysis=False)
    before = files(tmp_path)
    with pytest.raises(InputError, match=f"a different study: {key} is"):
        run(with_function(key, make(through, second)), tmp_path)
    assert files(tmp_path) == before


@pytest.mark.slow
def test_a_change_that_the_fingerprint_misses_is_found_in_the_paths(tmp_path):
    def make(weight):
        def total(u, v):
            return v.sum() if v.any() else weight  # the paths start at rest, and no probe is

        return with_function("observables.a", total)

    run(make(1), tmp_path, analysis=False)
    with pytest.raises(InputError, match=r"N=4 .* where its fingerprint does not look"):
        run(make(2), tmp_path)


@pytest.mark.slow
def test_the_paths_of_an_estimate_are_checked_too(tmp_path):
    def make(weight):
        own = {"a": lambda u, v: v[:8].sum() + weight * v[8:].sum()}
        return Study(equation={"damping": "tanh(v)"}, observables=own)

    assert estimate(make(1), tmp_path, rtol=0.5) == estimate(make(1), tmp_path, rtol=0.5)
    with pytest.raises(InputError, match=r"N=16 .* differs"):
        estimate(make(2), tmp_path, rtol=0.5)


def test_a_list_of_variances_may_grow_with_n(tmp_path):
    for modes in (4, 8):
        table = 1 / np.arange(1.0, modes + 1) ** 4
        spectrum = lambda k, lam, table=table: table[k.astype(int) - 1]  # noqa: E731
        run(with_function("noise.spectrum", spectrum, modes=modes), tmp_path, analysis=False)
    assert np.isfinite(open_paths(tmp_path).u).all()


@pytest.mark.slow
def test_code_is_stored_only_as_text_and_the_analysis_does_without_it(tmp_path, cli):
    own = {"first": lambda u, v: opaque(u)[0] ** 2, "same": "u[1]^2"}
    given = study(equation={"damping": lambda v: np.tanh(opaque(v))}, observables=own)
    run(given, tmp_path / "s", analysis=False)
    root = json.loads((tmp_path / "s/zarr.json").read_text())["attributes"]
    assert "tanh" in str(root.pop("python"))
    assert "tanh" not in str(root)
    assert cli("analyze", tmp_path / "s", "--burn-in", 1)[0] == 0
    means = open_estimates(tmp_path / "s").expectation
    np.testing.assert_allclose(*(means.sel(observable=name) for name in own), rtol=1e-13)


MODULE = """
import os
import numpy as np
import settings

gain = 1.0

def traced(v):
    return gain * settings.table[1] * v**3

def opaque(v):
    return traced(np.asarray(v))

def local(v):
    return os.getpid() * 1e-6 * np.asarray(v)
"""


@pytest.mark.slow
def test_workers_run_the_function_as_it_is_in_the_driver(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MODULE)
    (tmp_path / "settings.py").write_text("import numpy as np\ntable = np.ones(2)")
    monkeypatch.syspath_prepend(tmp_path)
    mine = importlib.import_module("mine")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, **options) as cluster,
        cluster.get_client() as client,
    ):

        def paths(damping, name, client=None):
            given = with_function("equation.damping", damping)
            run(given, tmp_path / name, client=client, analysis=False)
            return open_paths(tmp_path / name).v

        for mine.gain, mine.settings.table[1] in ((1.0, 1.0), (3.0, 0.5)):
            gain = mine.gain * mine.settings.table[1]
            expected = paths(f"{gain}*v^3", f"text{gain}")
            for function in (mine.traced, mine.opaque):
                found = paths(function, f"{function.__name__}{gain}", client)
                np.testing.assert_allclose(found, expected, atol=1e-8)
        with pytest.raises(RunError, match="other values on a worker"):
            paths(mine.local, "local", client)
    del sys.modules["mine"], sys.modules["settings"]


@pytest.mark.parametrize("through", [lambda x: x, opaque], ids=["traced", "opaque"])
@pytest.mark.parametrize(("damping", "mode"), [("0", 2), ("0", 21), ("min(v, 1e6)", 2)])
@pytest.mark.slow
def test_the_limit_of_an_observable_that_reads_a_later_mode(tmp_path, through, damping, mode):
    given = Study(
        equation={"damping": damping},
        observables={"a": lambda u, v: through(v)[mode - 1] ** 2},
    )
    result = estimate(given, tmp_path, "a", rtol=0.05)
    exact = mode**-4 / (2 if damping == "0" else 4)
    assert result.converged
    assert abs(result.value - exact) <= result.error


def test_the_limit_needs_an_observable_for_every_n(tmp_path):
    with pytest.raises(InputError, match="any number from some on"):
        estimate(Study(observables={"a": lambda u, v: np.ones(4) @ v}), tmp_path, "a")


@pytest.mark.slow
def test_an_indicator_whose_level_has_moved_is_refused(tmp_path):
    def above(level):
        return with_function("observables.high", lambda v: float(np.sum(v**2) > level), seeds=64)

    run(above(3.2), tmp_path, analysis=False)
    run(above(3.2), tmp_path, analysis=False)
    with pytest.raises(InputError, match=r"observables\.high"):
        run(above(3.5), tmp_path, analysis=False)


@pytest.mark.slow
def test_a_librarys_function_as_the_multiplier_is_told_that_it_gets_x(tmp_path, caplog):
    run(with_function("noise.multiplier", np.sinc), tmp_path / "sinc", analysis=False)
    assert "gets the coordinate" in caplog.text
    caplog.clear()
    run(with_function("noise.multiplier", np.cos), tmp_path / "cos", analysis=False)
    assert "gets the coordinate" not in caplog.text
