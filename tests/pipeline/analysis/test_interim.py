"""A run shows estimates from the paths that it has so far."""

import numpy as np
import pytest
from helpers import HERE, study, study_file

from ergowave.pipeline import open_estimates, run
from ergowave.pipeline.analysis import interim
from ergowave.pipeline.store.catalog_files import read_catalog
from ergowave.pipeline.store.location import Location


def test_it_agrees_with_the_analysis_of_the_same_paths(tmp_path):
    run(study(time={"end": 40}, observables={"first": "u[1]^2"}), tmp_path)
    final = open_estimates(tmp_path).sel(modes=4, tau=0.125)
    next(tmp_path.glob("N2-tau1_4/receipt/c.*")).unlink()
    table = interim.so_far(Location.of(tmp_path), read_catalog(Location.of(tmp_path)).manifests)
    assert (len(table.rows), table.rows[-1][:6]) == (4, ["4", "1/8", "100%", "0", "40", "12"])
    assert list(map(str, table.rows[0])) == ["2", "1/4", "0%", "0", "0", "0", "–", "–"]
    for name, found in zip(("energy", "first"), table.rows[-1][6:], strict=True):
        assert found.value == pytest.approx(float(final.expectation.sel(observable=name)))
        assert abs(np.log(found.error / final.expectation_se.sel(observable=name))) < 0.7


def test_a_long_run_shows_it_on_the_way(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(interim, "FIRST_SECONDS", 0)
    path = study_file(tmp_path, sweep={"modes": [1, 2, 3, 4, 5]})
    status, out, err = cli("run", path, "--store", tmp_path / "s", "--no-analysis", *HERE)
    assert (status, out, "So far" in err, "mean energy" in err) == (0, "", True, True)
