"""From a noise as it was given to what the modes of a domain get of it."""

from ..domains import Domain
from .from_a_kernel import FromAKernel
from .from_sources import FromSources
from .given import Noise
from .in_modes import ByMode, ModalNoise


def in_modes(noise: Noise, domain: Domain) -> ModalNoise:
    if noise.sources is not None:
        return FromSources(noise, domain)
    return ByMode(noise, domain) if noise.covariance is None else FromAKernel(noise, domain)
