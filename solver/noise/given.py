"""The noise as a user gives it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError, listed
from ..domains import Domain
from ..formulas.function import Function, Source
from ..formulas.trees import AXES
from ..readers import values
from ..readers.times import Time

SHAPES = ("decay", "spectrum", "sources", "covariance")
"""The ways to say how the noise is spread over space, of which a study gives one."""
DISTANCE = "distance"
JUST_ABOVE_0 = 1e-100
"""A kernel is read at this share of a length in place of 0, where sin(d)/d has no value."""


@dataclass(frozen=True)
class Noise:
    """The noise that drives the equation: a multiplier times dW.

    By default, W is the sum of sqrt(q_k) β_k e_k, where the β_k are independent Brownian motions
    and the e_k are the Laplacian's eigenfunctions, with q_k = amplitude² (λ_k / λ_1)^(-decay). If
    λ_1 is 0, the first positive eigenvalue takes its place, and q_1 = amplitude².

    Args:
        amplitude: The strength of the noise.
        decay: The power by which q_k falls, which sets the smoothness in space. 0 is white noise.
        spectrum: A formula or a Python function of k and lam, to replace the power law.
        sources: Instead, formulas or Python functions s_j of the coordinates: W is amplitude times
            the sum of s_j β_j. A formula may have factors such as delta(x - 0.3).
        covariance: Instead, a formula or a Python function c of the distance: E W(x, t) W(y, t) is
            amplitude² t times c of the distance between x and y.
        correlation_time: If this θ is positive, the force is ξ dt in place of dW, with
            θ dξ = -ξ dt + dW. It starts in its stationary law.
        multiplier: A formula or a Python function of u, x, y, z and t. The product is Itô's.
        time_unit: The length of the intervals on which a seed's path is built. It changes which
            path a seed names, and not its law. Steps of this unit over a power of two are fastest.

    Examples:
        >>> ergowave.Noise(amplitude=2, decay=1).variances(np.array([1.0, 4.0]))
        array([4., 1.])
        >>> gusts = ergowave.Noise(covariance="exp(-distance/0.2)", correlation_time=0.5)
        >>> ergowave.simulate(ergowave.Equation(), gusts, modes=8, tau="1/16", end=2)
        <Paths: 1 seed(s), 3 times up to 2, 8 mode(s)>
    """

    amplitude: float = 1.0
    decay: float = 2.0
    spectrum: Source | None = None
    _: KW_ONLY
    sources: Sequence[Source] | None = None
    covariance: Source | None = None
    correlation_time: float = 0.0
    multiplier: Source = "1"
    time_unit: Time | None = None

    def __post_init__(self) -> None:
        readers = {"amplitude": values.amplitude, "decay": values.decay}
        readers |= {"correlation_time": values.correlation_time}
        optional = {"spectrum": values.source, "sources": values.sources}
        optional |= {"covariance": values.source, "time_unit": values.duration}
        given = {key: read for key, read in optional.items() if getattr(self, key) is not None}
        values.read_fields(self, {**readers, "multiplier": values.source, **given})
        has_decay = self.decay != Noise.decay and "spectrum" not in given  # which overrides it
        check_one_shape([key for key in SHAPES if key in given or (key == "decay" and has_decay)])

    @property
    def is_by_mode(self) -> bool:
        """Whether it is given as a variance for each mode, and not by sources or a covariance."""
        return self.sources is None and self.covariance is None

    def variances(self, eigenvalues: Floats, k: Floats | None = None) -> Floats:
        """The variances q_k at these eigenvalues, for k = 1, 2, ... unless `k` is given."""
        if not self.is_by_mode:
            raise InputError("with sources or a covariance, the variances depend on the domain")
        if self.spectrum is not None:
            return self.amplitude**2 * variances_from(self.spectrum, eigenvalues, k)
        first = eigenvalues[0] or eigenvalues[:2].max() or 1.0
        ratios = np.where(eigenvalues > 0, eigenvalues / first, 1.0)
        return np.asarray(self.amplitude**2 * ratios**-self.decay)


def check_one_shape(given: Sequence[str]) -> None:
    if given[1:]:
        raise InputError(f"{listed(given)} are alternatives; keep only one of them")


def source_function(source: Source, domain: Domain) -> Function:
    return Function.of(source, AXES[: domain.dimension], domain.coordinates, with_spikes=True)


def kernel_function(source: Source) -> Function:
    return Function.of(source, (DISTANCE,))


def variances_from(source: Source, eigenvalues: Floats, k: Floats | None = None) -> Floats:
    """Evaluate a spectrum, a formula or a Python function of k and lam. Refuse negative values."""
    k = np.arange(1.0, len(eigenvalues) + 1) if k is None else k
    found = Function.of(source, ("k", "lam")).finite(k, eigenvalues)
    if (found < 0).any():
        raise InputError(f"it is negative at k = {k[np.argmax(found < 0)]:g}; it is a variance")
    return found
