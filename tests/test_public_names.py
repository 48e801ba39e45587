"""Every public name explains itself, with an example that runs; and results print briefly."""

import doctest
import inspect
import pydoc
import re
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from helpers import HERE, ROOT, call, study, study_file
from matplotlib import pyplot

import ergowave
from ergowave import flows, pipeline, solver
from ergowave.flows.cli import execute, parser

MODULES = {"figures": ergowave.figures, "statistics": ergowave.statistics}
PUBLIC = {
    **{name: getattr(ergowave, name) for name in ergowave.__all__ if name not in MODULES},
    **{f"{key}.{name}": getattr(m, name) for key, m in MODULES.items() for name in m.__all__},
    **{"Study.replace": ergowave.Study.replace, "ergowave": ergowave},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """What the examples take for granted."""
    folder = tmp_path_factory.mktemp("examples")
    sweep = {"tau": ["1/16", "1/32", "1/64", "1/128"], "seeds": 16}
    time = {"end": 32, "record_every": "1/4", "snapshot_every": "1/4"}
    path = study_file(folder, sweep=sweep, time=time, contraction={"u": "9*sin(pi*x)"})
    ergowave.run(path, folder / "results.zarr")
    ergowave.run(study(equation={"eta": [1, 2]}, sweep={"tau": 1}), folder / "swept.zarr")
    watched = {"time": {"end": 16, "peaks": ["energy"]}, "events": {"high": "max(u) > 1.5"}}
    ergowave.run(study(equation={"eta": [1, 2]}, **watched), folder / "events.zarr")
    return folder


def assert_explained(item, name):
    text = inspect.getdoc(item)
    if callable(item) and not (inspect.isclass(item) and issubclass(item, Exception)):
        signature = inspect.signature(getattr(item, "fn", item))
        for argument in signature.parameters.keys() - {"self"}:
            assert re.search(rf"^    \**{argument}: ", text, re.MULTILINE), argument
        assert "Returns:" in text or inspect.isclass(item) or signature.return_annotation is None
    names = {"ergowave": ergowave, "np": np, "Path": Path}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    pyplot.close("all")
    assert (failed, tried > 0) == (0, True)


@pytest.mark.parametrize("name", PUBLIC)
def test_its_docstring_has_its_arguments_and_an_example_that_runs(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert_explained(PUBLIC[name], name)


@pytest.mark.slow
@pytest.mark.parametrize("name", flows.__all__)
def test_so_does_that_of_a_flow(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert_explained(getattr(flows, name).fn, name)


def test_the_everyday_names_are_those_of_the_two_packages_and_load_on_first_use():
    assert set(ergowave.__all__) == {*solver.__all__, *pipeline.__all__, *MODULES}
    assert (ergowave.simulate, ergowave.run) == (solver.simulate, pipeline.run)
    script = "import sys, ergowave; print(ergowave.__version__, 'numpy' in sys.modules)"
    assert call(sys.executable, "-c", script).split() == [version("ergowave"), "False"]


def test_the_version_is_the_same_everywhere():
    assert f"version: {ergowave.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    tags = re.findall(r"ergowave:(\S+)", "".join(p.read_text() for p in ROOT.glob("deploy/*.yaml")))
    assert {tag for tag in tags if tag[0].isdigit()} == {ergowave.__version__}


@pytest.mark.parametrize(
    ("command", "name"), [("run", "run_study"), ("estimate", "estimate_limit")]
)
def test_a_flow_takes_the_options_of_its_command(command, name):
    options = set(vars(parser().parse_args([command, "study.toml", "--store", "s"])))
    options -= {"version", "command", "function", "no_prefect", "ui", "json"}
    expected = {option.removeprefix("no_") for option in options}
    assert set(inspect.signature(getattr(flows, name).fn).parameters) == expected


def test_help_on_a_study_is_about_studies():
    text = pydoc.plain(pydoc.render_doc(ergowave.Study))
    assert ("replace(" in text, "model_validate" in text, len(text) < 4000) == (True, False, True)


def test_results_print_briefly_and_keep_a_users_text_as_text(tmp_path):
    own = {"<b>bold</b>": "u[1]^2"}
    small = study(observables=own, sweep={"seeds": list(range(1, 400))}, time={"end": 2})
    equation, noise = ergowave.Equation(), ergowave.Noise()
    paths = ergowave.simulate(equation, noise, modes=64, tau=1, end=99, seeds=9, observables=own)
    limit = ergowave.estimate(small.replace(damping="0"), tmp_path / "s", "<b>bold</b>")
    assert type(limit) is ergowave.Estimate is pipeline.Estimate
    assert max(len(repr(each)) for each in (small, paths, limit)) < 400
    for shown in (paths, limit, ergowave.summary(ergowave.run(small, tmp_path / "s"))):
        page = shown._repr_html_()
        assert ("<table>" in page, "&lt;b&gt;bold" in page, "<b>bold" in page) == (
            True,
            True,
            False,
        )


@pytest.mark.parametrize("store", ["results.zarr", "swept.zarr"])
def test_the_summary_in_python_is_that_of_the_command(folder, store, capsys):
    assert execute(["analyze", str(folder / store), *HERE[1:]]) == 0
    printed = capsys.readouterr().out.split()
    found = str(ergowave.summary(ergowave.open_estimates(folder / store)))
    assert found.partition("Warnings:")[0].split() == printed
    with pytest.raises(ergowave.InputError, match="only swept keys"):
        ergowave.summary(ergowave.open_estimates(folder / store).isel(tau=0))
