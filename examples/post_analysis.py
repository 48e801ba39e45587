"""Questions that the report does not ask, in xarray.

python examples/post_analysis.py results.zarr spectrum.pdf
"""

import sys

from matplotlib import pyplot

from ergowave.pipeline import figures, on_grid, open_estimates, open_paths

store, output = sys.argv[1:]
paths, estimates = open_paths(store), open_estimates(store)
settled = paths.isel(modes=-1).sel(snapshot=paths.snapshot > estimates.attrs["burn_in"])

# Seeds are independent and snapshots are not: average over time first, then take the spread.
per_seed = (paths.eigenvalue * settled.u**2 + settled.v**2).mean("snapshot").compute()
spectrum = per_seed.mean("seed")
error = per_seed.std("seed", ddof=1) / per_seed.sizes["seed"] ** 0.5
print("Mean energy of the first mode, by time step:")
for tau in spectrum.tau.values:
    mean, spread = (float(values.sel(tau=tau, mode=1)) for values in (spectrum, error))
    print(f"  {tau:<10.6g} {mean:.3f} ± {spread:.3f}")

figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
spectrum.rename("energy").plot.line(x="mode", ax=left, xscale="log", yscale="log")
(on_grid(settled.isel(tau=-1)).v ** 2).mean(["seed", "snapshot"]).rename("E v²").plot(ax=middle)
figures.wasserstein(estimates, ax=right)
figure.savefig(output)
