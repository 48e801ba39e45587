"""A random start has the given variances and depends only on its seed."""

import numpy as np

from ergowave.solver import Equation, Noise, simulate


def test_a_random_start_has_its_variances_and_is_named_by_its_seed():
    def starts(modes, seeds):
        given = {"u": [1.0], "u_variance": "1/lam", "v_variance": "k"}
        paths = simulate(Equation(), Noise(), modes=modes, tau=1, end=1, seeds=seeds, **given)
        return np.hstack([(paths.u[:, 0] - np.eye(modes)[0]), paths.v[:, 0]]), paths

    found, paths = starts(4, 20_000)
    scaled = found / np.sqrt([*1 / paths.eigenvalues, 1, 2, 3, 4])
    noise = simulate(Equation(), Noise(), modes=4, tau=1, end=1, seeds=20_000).v[:, 1]
    columns = np.hstack([scaled, noise / noise.std(axis=0)])
    assert abs(columns.T @ columns / 20_000 - np.eye(12)).max() < 4 * (2 / 20_000) ** 0.5
    np.testing.assert_array_equal(starts(2, [7])[0][0], found[7, [0, 1, 4, 5]])
