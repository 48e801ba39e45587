"""One run of the linear equation, which the tests of many estimates share."""

import pytest
from analysis_helpers import LINEAR
from helpers import study

from ergowave.pipeline import open_estimates, run


@pytest.fixture(scope="session")
def linear_store(tmp_path_factory):
    sweep = {"modes": [4, 8, 16, 32], "tau": ["1/16", "1/64", "1/256"], "seeds": 96}
    settings = {"time": {"end": 40, "snapshot_every": 1}, "analysis": {"p": [1, 1.5, 2, 4]}}
    run(
        study(equation=LINEAR, sweep=sweep, contraction={"v": "30*sin(pi*x)"}, **settings),
        folder := tmp_path_factory.mktemp("linear"),
    )
    return folder


@pytest.fixture(scope="session")
def linear(linear_store):
    return open_estimates(linear_store)
