"""A study in a physicist's terms, by which a slip in its units shows before it is run."""

import math
from dataclasses import dataclass

from ergowave.solver.facts.record import Facts
from ergowave.solver.problem import form
from ergowave.solver.problem.model import Model

from ..study import Study


@dataclass(frozen=True)
class Physics:
    """The equation's waves and time scales, in the study's units. What does not exist is None."""

    wave_speed: float
    period: float | None
    """That of the slowest wave, were it not damped."""
    damping_ratio: float | None
    """That wave's friction, as a share of the one that would just stop it from swinging."""
    relaxation_time: float | None
    steps_per_period: list[float]
    """For each step of the sweep, from the largest on."""
    is_exact: bool
    """Whether the stand-in is the equation itself."""

    @classmethod
    def of(cls, study: Study, model: Model, facts: Facts) -> "Physics":
        spring, friction = facts.slowest_wave
        period = 2 * math.pi / math.sqrt(spring) if spring > 0 else None
        return cls(
            wave_speed=model.equation.wave_speed,
            period=period,
            damping_ratio=friction / (2 * math.sqrt(spring)) if period else None,
            relaxation_time=facts.relaxation_time if facts.has_equilibrium else None,
            steps_per_period=[period / tau for tau in study.usage.steps] if period else [],
            is_exact=form.is_gaussian(model),
        )

    def in_words(self) -> str:
        parts, about = [f"speed {self.wave_speed:.4g}"], "" if self.is_exact else "about "
        if self.period:
            parts.append(
                f"slowest period {about}{self.period:.4g}, with damping ratio "
                f"{about}{self.damping_ratio:.3g}"
            )
        if self.relaxation_time:
            parts.append(f"relaxation time {about}{self.relaxation_time:.3g}")
        if counts := self.steps_per_period:
            ends = dict.fromkeys(f"{count:.4g}" for count in (counts[0], counts[-1]))
            parts.append(f"{' to '.join(ends)} steps in a period")
        return "; ".join(parts)
