"""The figures of events and of motion show the numbers that they are given."""

import numpy as np
import pytest
from helpers import study
from matplotlib import pyplot
from PIL import Image

from ergowave import InputError, figures, on_grid, open_paths, run, statistics


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    given = study(
        parameters={"level": [0.5, 1]},
        sweep={"modes": 4, "tau": "1/8", "seeds": 16},
        time={"end": 64, "burn_in": 8, "peaks": ["energy"]},
        events={"up": "u(0.5) > level"},
    )
    estimates = run(given, store := tmp_path_factory.mktemp("events"))
    yield open_paths(store).load(), estimates
    pyplot.close("all")


def test_a_survival_curve_is_drawn_for_each_point(results):
    _, estimates = results
    drawn = [line.get_ydata() for line in figures.survival(estimates).lines]
    np.testing.assert_array_equal(drawn, estimates.survival.squeeze())


@pytest.mark.parametrize("name", ["mean_first_time", "event_rate"])
def test_a_time_and_a_rate_are_drawn_against_the_key(results, name):
    _, estimates = results
    x, y = getattr(figures, name)(estimates).lines[0].get_xydata().T
    np.testing.assert_allclose([x, y], [estimates.level, estimates[name].squeeze()])
    with pytest.raises(InputError, match="did you mean 'up'"):
        getattr(figures, name)(estimates, event="upp")


def test_the_peaks_are_drawn_with_the_share_that_reaches_each(results):
    paths, estimates = (each.sel(level=1) for each in results)
    levels, shares = figures.peaks(paths, estimates).lines[0].get_xydata().T
    late = paths.peak.sel(time=slice(8.5, None)).values.ravel()
    np.testing.assert_allclose(shares, (late >= levels[:, None]).mean(axis=1))


def test_the_spectrum_is_that_of_the_statistics(results):
    paths, estimates = (each.sel(level=1) for each in results)
    drawn = figures.power_spectrum(paths, estimates, "kinetic").lines[0].get_ydata()
    expected = statistics.power_spectrum(paths.value.sel(observable="kinetic"), 8).value
    np.testing.assert_allclose(drawn, expected.squeeze())


def test_a_field_is_shown_against_time_and_in_motion(results, tmp_path):
    paths = results[0].u.isel(level=0, snapshot=slice(5))
    field = on_grid(paths.isel(seed=0))
    shown = figures.space_time(field).collections[0].get_array()
    np.testing.assert_array_equal(shown, field.squeeze())
    figures.animation(field).save(tmp_path / "u.gif", writer="pillow")
    with Image.open(tmp_path / "u.gif") as film:
        assert film.n_frames == 5
    with pytest.raises(InputError, match="select one seed"):
        figures.animation(on_grid(paths))
