"""Every example at a small size, and the README's Python."""

import re
import runpy
import sys
import tomllib

import numpy as np
import pytest
from helpers import HERE, ROOT, standard_errors, study
from reference_values import STANDARD_ENERGY, STANDARD_ERROR
from scipy.integrate import trapezoid

from ergowave import statistics
from ergowave.pipeline import load_study, open_estimates, open_paths, run
from ergowave.pipeline.study.lists import STARTS

EXAMPLES = ROOT / "examples"


def shrunk(path):
    whole = load_study(path)
    sweep = {
        "modes": whole.sweep.modes[:2],
        "tau": whole.sweep.tau[:2],
        "seeds": min(len(whole.sweep.seeds), 2),
        "cells": "all",
    }
    every = whole.time.stride * whole.time.record_every
    lists = {key: values[:2] for key, values in whole.grid.items() if key not in STARTS}
    return whole.replace(sweep=sweep, end=4 * every, burn_in=2 * every, **lists)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_example_studies(path, tmp_path):
    tomllib.loads(path.read_text())  # strict TOML, although Ergowave takes more
    estimates = run(shrunk(path), tmp_path)
    last = estimates.ensemble_mean.sel(observable="energy").isel(sampled_time=-1)
    assert (last > 0).all() or "stopped" in estimates.attrs["warning_codes"]
    has_law = not {"no-measure", "free-mode"} & set(estimates.attrs["warning_codes"])
    assert has_law == (path.stem not in ("anderson", "false-vacuum", "josephson", "switching"))
    assert np.isfinite(estimates.wasserstein_upper).all() == has_law


@pytest.mark.slow
def test_the_anderson_model_has_its_orders(tmp_path):
    found = run(load_study(EXAMPLES / "anderson.toml").replace(seeds=64), tmp_path).sel(p=2)
    assert (abs(found.strong_order - [1, 0.25]) < 3 * found.strong_order_se).all()
    assert (found.strong_order_se < 0.04).all()
    assert not any(text.startswith("strong_order") for text in found.attrs["reasons"])


@pytest.mark.slow
def test_the_kinks_of_the_ring_are_those_of_the_transfer_operator(tmp_path, capsys):
    study = load_study(EXAMPLES / "phi4-ring.toml").replace(modes=[33, 257], end=600, seeds=24)
    runpy.run_path(str(EXAMPLES / "kinks.py"))["main"](tmp_path / "s", tmp_path / "a.png", study)
    exact, *measured = map(float, re.findall(r"\d\.\d{4}", capsys.readouterr().out))
    coarse, fine = np.reshape(measured, (2, 2))
    assert abs(fine[0] - exact) < 3.5 * fine[1]
    assert abs(coarse[0] - exact) > 3.5 * coarse[1]


@pytest.mark.slow
def test_the_false_vacuum_survives_as_was_published(tmp_path):
    """The values are from Pîrvu, Shkerin and Sibiryakov's data for arXiv:2408.06411."""
    run(load_study(EXAMPLES / "false-vacuum.toml").replace(seeds=1024), tmp_path, analysis=False)
    found = statistics.survival(open_paths(tmp_path), [50, 130, 220, 331]).compute().squeeze()
    published = np.array([0.05, 0.1, 0.15, 0.2])
    errors = np.hypot(found.se / found.value, np.linspace(0.003, 0.009, 4))
    assert (abs(-np.log(found.value) - published) < 3 * errors).all()
    assert (abs(-np.log(found.value) - 2 * published) > 3 * errors).all()


@pytest.mark.slow
def test_the_cable_sways_as_the_linear_theory_says(tmp_path):
    script = runpy.run_path(str(EXAMPLES / "cable.py"))
    study = load_study(EXAMPLES / "cable.toml").replace(modes=16, tau="1/128")
    script["main"](tmp_path / "s", tmp_path / "a.png", study)
    sway = open_paths(tmp_path / "s").value.sel(observable="sway", time=slice(40, None)).squeeze()
    at_rest = 0.0216 * 20**2 * 30 * 70 / (2 * 30e3)  # the parabola under the mean wind
    variances = ((sway - at_rest) ** 2).mean("time").values
    hertz = np.linspace(0, 4, 4001)
    expected = trapezoid(script["linear_theory"](study, hertz), hertz)
    assert standard_errors(variances, expected) < 4 < standard_errors(variances, 1.2 * expected)


@pytest.mark.slow
def test_the_post_analysis_script(tmp_path, monkeypatch, capsys):
    sweep = {"modes": 4, "tau": ["1/64", "1/128", "1/256", "1/512"], "seeds": 32}
    run(study(sweep=sweep, time={"end": 30}), tmp_path / "s")
    monkeypatch.setattr(
        sys, "argv", ["post_analysis.py", str(tmp_path / "s"), str(tmp_path / "a.pdf")]
    )
    runpy.run_path(str(EXAMPLES / "post_analysis.py"))
    found = np.array(re.findall(r"(\S+) ± (\S+)", capsys.readouterr().out), float)
    assert found.shape == (7, 2)  # four means, an order and two bounds
    assert (found > 0).all()
    assert (tmp_path / "a.pdf").stat().st_size > 1000


@pytest.mark.slow
def test_the_script_with_a_scheme_of_its_own(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["schemes.py", str(tmp_path / "s"), str(tmp_path / "a.pdf")])
    runpy.run_path(str(EXAMPLES / "schemes.py"), run_name="__main__")
    orders = re.findall(r"(\S+) +strong order (\S+) ± (\S+)", capsys.readouterr().out)
    assert [name for name, *_ in orders] == [
        "backward-euler",
        "midpoint",
        "exponential",
        "trigonometric",
    ]
    # At a fixed N, additive noise allows order 1 and no more.
    assert abs(float(orders[-1][1]) - 1) < 3 * float(orders[-1][2]) < 0.3
    assert (tmp_path / "a.pdf").stat().st_size > 1000


def test_the_python_in_the_docs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    for page in ("docs/python.md", "docs/own-scheme.md", "README.md"):
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
        assert blocks, page
        for code in blocks:
            exec(code, scope)
    assert np.isfinite(scope["estimates"].expectation).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", [ROOT / "pipeline/study/template.toml", EXAMPLES / "sawtooth.toml"]
)
def test_the_first_run_is_sharp_and_settled_and_has_no_warning(path, tmp_path, cli):
    status, out, err = cli("run", path, "--store", tmp_path / "s", *HERE)
    assert (status, "warning" in err, "unsettled" in out) == (0, False, False)
    assert not re.search("too coarse|unsettled", (tmp_path / "s-report/verdicts.csv").read_text())
    energy = open_estimates(tmp_path / "s").sel(observable="energy")
    assert energy.limit_se < 1e-3 * energy.limit
    assert np.isfinite([*energy.weak_order, energy.lln_order]).all()
    if path.stem == "sawtooth":
        assert abs(energy.limit - STANDARD_ENERGY) < 3 * np.hypot(energy.limit_se, STANDARD_ERROR)
