"""How wide is the Wasserstein bracket along the τ ladder, and what do its rotated windows cost?

python benchmarks/bracket.py
"""

import tempfile
import time
from collections import Counter

from calibration import Silent

from ergowave.pipeline import Study, open_estimates
from ergowave.pipeline.commands.run import SweepRequest
from ergowave.pipeline.execution.executor import Executor
from ergowave.pipeline.filling.acceptance import accept
from ergowave.pipeline.filling.fill import fill

EQUATIONS = {
    "f = 0": {},
    "the sawtooth": {"damping": "sawtooth"},
    "f = v³": {"damping": "v^3"},
    "sine-Gordon, g = sin u": {"reaction": "sin(u)"},
    "g = 5 sin u": {"reaction": "5*sin(u)"},
}


class Timing(Executor):
    """Adds up the processor time of the batches, writing included."""

    def __init__(self):
        super().__init__()
        self.seconds = Counter()

    def submit(self, task, label=None):
        def timed():
            started = time.thread_time()
            result = task()
            self.seconds["rotated" in (label or "")] += time.thread_time() - started
            return result

        return super().submit(timed, label)


def measured(equation):
    study = Study(
        equation=equation,
        noise={"amplitude": 4},
        sweep={"modes": 32, "tau": [f"2^-{k}" for k in range(4, 9)], "seeds": 128},
        time={"end": 40, "burn_in": 16},
    )
    with tempfile.TemporaryDirectory() as store:
        request, executor = SweepRequest(study, store), Timing()
        with accept(request.location, request.extend, Silent(), 1, request.purpose) as accepted:
            fill(accepted, executor, Silent())
        ladder = open_estimates(store).isel(modes=0, tau=slice(-1))
    return ladder, executor.seconds[True] / executor.seconds[False]


def main():
    measured({"damping": "v"})  # loads the kernel
    for name, equation in EQUATIONS.items():
        ladder, extra = measured(equation)
        ratios = {
            "p = 2": (ladder.wasserstein_upper / ladder.wasserstein_lower).sel(p=2),
            "p = 1": (ladder.wasserstein_upper / ladder.wasserstein_lower).sel(p=1),
            "same noise": (ladder.same_noise_distance / ladder.wasserstein_lower).sel(p=2),
        }
        shown = ", ".join(f"{key} {r.min():.3f} to {r.max():.3f}" for key, r in ratios.items())
        print(f"{name:24} {shown}; {extra:.0%} more simulation")


if __name__ == "__main__":
    main()
