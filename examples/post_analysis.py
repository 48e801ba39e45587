"""Questions that the report does not ask, in xarray.

python examples/post_analysis.py results.zarr figure.pdf [other.zarr]

The other store has another damping. Without one, a small run with f = tanh(v) / 2 is made.
"""

import sys
import tempfile

from matplotlib import pyplot

from ergowave import Study, on_grid, open_estimates, open_paths, run, statistics

store, output, *other = sys.argv[1:]
paths = open_paths(store).isel(modes=-1)
burn_in = open_estimates(store).attrs["burn_in"]
finest = paths.isel(tau=-1)

# A quantity of our own: the share of the energy that lies in the first mode.
by_mode = paths.eigenvalue * paths.u**2 + paths.v**2
share = by_mode.sel(mode=1) / by_mode.sum("mode", skipna=False)
mean = statistics.expectation(share, burn_in).compute()
print("Share of the energy in the first mode, by time step:")
for tau, value, se in zip(mean.tau.values, mean.value.values, mean.se.values, strict=True):
    print(f"  {tau:<10.6g} {value:.4f} ± {se:.4f}")
error = statistics.weak_error(share, share.isel(tau=-1), burn_in).compute()
order = statistics.order(error, along="tau")
print(f"Its weak order in τ: {order.value:.2f} ± {order.se:.2f}")
if caution := order.caution.item():
    print(f"  but {caution}")

# How far does the invariant measure move with the damping?
with tempfile.TemporaryDirectory() as scratch:
    if not other:
        study = Study(
            equation={"damping": "tanh(v)/2"},
            noise={"amplitude": 4},
            sweep={"modes": finest.modes, "tau": finest.tau, "seeds": finest.seed},
            time={"end": finest.snapshot[-1]},
        )
        run(study, scratch, analysis=False)
    second = open_paths(other[0] if other else scratch).isel(modes=-1, tau=-1)
    bounds = statistics.wasserstein(finest, second, burn_in=burn_in).compute()
print(
    f"W₂ between the two dampings: from {bounds.lower:.3f} ± {bounds.lower_se:.3f} "
    f"to {bounds.upper:.3f} ± {bounds.upper_se:.3f}"
)

figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
spectrum = statistics.expectation(by_mode, burn_in).value.rename("energy")
spectrum.plot.line(x="mode", ax=left, xscale="log", yscale="log")
statistics.expectation(on_grid(finest.v) ** 2, burn_in).value.rename("E v²").plot(ax=middle)
right.errorbar(error.tau[:-1], abs(error.value[:-1]), 2 * error.se[:-1], marker="o")
right.set_xscale("log", base=2)
right.set(yscale="log", xlabel="τ", ylabel="weak error of the first mode's share")
for ax in (left, middle):
    ax.set_title("")
figure.savefig(output)
