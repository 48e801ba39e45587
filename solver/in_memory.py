"""The paths that `simulate` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape

from .basics.arrays import Floats
from .domains import Domain


@dataclass(frozen=True, repr=False)
class Paths:
    """What `simulate` returns.

    Attributes:
        time: The times of the records, from 0.
        eigenvalues: The eigenvalues of -Δ, one for each mode.
        u: The coefficients of u in the eigenbasis, as a (seed, time, mode) array.
        v: The coefficients of the velocity, in the same shape.
        value: Each observable by name, as a (seed, time) array.
        average: Each observable's time average, over every step so far.
        first_time: For each event, the (seed,) first time at which it holds, or infinity.
        count: For each event, how often it has begun so far, as a (seed, time) array.
        peak: For each observable in `peaks`, its largest value since the last record.
        seeds: The seed of each path.
        domain: The domain, from which `on_grid` takes the eigenfunctions.

    Examples:
        >>> from ergowave import Equation, Noise, simulate
        >>> paths = simulate(Equation(), Noise(), modes=4, tau=0.5, end=2)
        >>> paths.time
        array([0., 1., 2.])
        >>> paths.value["energy"].shape
        (1, 3)
    """

    time: Floats
    eigenvalues: Floats
    u: Floats
    v: Floats
    value: Mapping[str, Floats]
    average: Mapping[str, Floats]
    first_time: Mapping[str, Floats] = field(default_factory=dict)
    count: Mapping[str, Floats] = field(default_factory=dict)
    peak: Mapping[str, Floats] = field(default_factory=dict)
    seeds: Sequence[int] = ()
    domain: Domain | None = None

    def __repr__(self) -> str:
        seeds, times, modes = self.u.shape
        return f"<Paths: {seeds} seed(s), {times} times up to {self.time[-1]:g}, {modes} mode(s)>"

    def _repr_html_(self) -> str:
        rows = [
            f"<tr><td>{escape(name)}</td><td>{self.value[name][:, -1].mean():.4g}</td>"
            f"<td>{self.average[name][:, -1].mean():.4g}</td></tr>"
            for name in self.value
        ]
        head = "<tr><th>mean over seeds</th><th>last value</th><th>time average</th></tr>"
        caption = f"<caption>{escape(repr(self)[1:-1])}</caption>"
        return f"<table>{caption}<thead>{head}</thead><tbody>{''.join(rows)}</tbody></table>"
