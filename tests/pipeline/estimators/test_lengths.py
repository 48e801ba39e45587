"""High powers of lengths keep their digits on any scale."""

from decimal import Decimal

import numpy as np
import pytest
from analysis_helpers import sweep

from ergowave import open_paths, statistics
from ergowave.pipeline.estimators.lengths import norms
from ergowave.pipeline.estimators.scope import Scope
from ergowave.pipeline.estimators.tally import Tally


@pytest.mark.parametrize("scale", [1e-40, 1.0, 1e40])
def test_tallies_of_very_different_lengths_add_up_to_the_exact_norm(scale):
    scope = Scope(0, 1, 1, 1.0, 48, 1.0, (1.0, 2.5, 32.0))
    lengths = scale * np.random.default_rng(0).random(48) * np.repeat([1e-12, 1, 0.1], 16)
    first, second = Tally(scope), Tally(scope)
    for tally, ranks in zip((first, first, second), np.arange(48).reshape(3, 16), strict=True):
        tally.add("x", ranks, tally.powers("x", lengths[ranks, None] ** 2))
    value, error = norms((second + first).samples()["x"])
    for p, found in zip(map(Decimal, scope.p), value, strict=True):
        exact = (sum(Decimal(x) ** p for x in lengths) / 48) ** (1 / p)
        assert found == pytest.approx(float(exact), rel=1e-12, abs=0)
    assert (error > 0.001 * value).all()


@pytest.mark.slow
def test_every_norm_of_a_linear_study_scales_with_its_amplitude(tmp_path):
    amplitudes = [1e-10, 1, 1e10]
    sections = {"noise": {"amplitude": amplitudes}, "analysis": {"p": [2, 32]}}
    estimates = sweep(tmp_path, 2, ["1/4", "1/8"], 16, 16, **sections)
    paths = open_paths(tmp_path)
    bounds = statistics.wasserstein(paths, paths.isel(tau=-1), 32, burn_in=8)
    averaging = statistics.lln_error(paths.average.sel(observable="norm"), 32)
    of_run = ["wasserstein_upper", "wasserstein_lower", "strong_error", "sampled_strong_error"]
    arrays = [estimates[name + part] for name in of_run for part in ("", "_se")]
    for array in (*arrays, bounds.upper, bounds.upper_se, averaging.value, averaging.se):
        scaled = (array / array.amplitude).isel(tau=0).compute()
        assert scaled.max() > 0
        for amplitude in amplitudes:
            np.testing.assert_allclose(
                scaled.sel(amplitude=amplitude), scaled.sel(amplitude=1), 1e-5
            )
