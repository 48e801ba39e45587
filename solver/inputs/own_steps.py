"""A user's scheme, tried on a small linear system before any path depends on it."""

import contextlib
import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..formulas.probes import agree, probe_states
from ..formulas.python import PythonFunction
from ..problem.stepping import STEP_ARGUMENTS, Diagonal, Scheme, own_scheme

_TAU = 3 / 256
"""The step of the probes. It is no usual step, so that a table for one τ does not fit by chance."""

_TINY = 1e-8
"""The step that tests consistency. At the root of the machine's precision, errors balance."""

_CONSISTENT = 0.02
"""A rate may be this far off. A consistent scheme errs by far less, and a lost term by 0.2."""

_ROUNDING = 1e-6
"""Two ways to take one step may differ by this share of the state, as a user's own solve may."""


def _system(modes: int, eta: float = 0.7) -> Diagonal:
    return Diagonal((np.pi * np.arange(1, modes + 1)) ** 2 / modes + eta, eta, 0.3, 0.2)


def _arguments(modes: int) -> Floats:
    """The u, v and ΔW on which a step is tried, for 32 states of rising size."""
    u, v = probe_states(modes).swapaxes(0, 1)
    return np.array([u, v, (v[:, ::-1] - u) / 8])


@np.errstate(all="ignore")
def _after(scheme: Scheme, system: Diagonal, arguments: Floats, tau: float = _TAU) -> Floats:
    u, v, dw = arguments.copy()
    return np.hstack(scheme.step(system, u, v, dw, tau))


def probed_step(function: Callable[..., Any], modes: int) -> Floats:
    """The probe states after one step. Stores keep its fingerprint, so it must never change."""
    return _after(own_scheme(function), _system(modes), _arguments(modes))


def step_in_cell(function: Callable[..., Any], eigenvalues: Floats, tau: float) -> Floats:
    """The same as `probed_step`, but with a study's own eigenvalues and time step."""
    system = replace(_system(len(eigenvalues)), eigenvalues=eigenvalues)
    return _after(own_scheme(function), system, _arguments(len(eigenvalues)), tau)


def check_step(python: PythonFunction, modes: int) -> None:
    given = python.binding.reads if python.binding else STEP_ARGUMENTS
    if missing := [name for name in STEP_ARGUMENTS[1:] if name not in given]:
        raise InputError(
            f"{python.name} does not take {missing[0]}; a step takes ({', '.join(STEP_ARGUMENTS)})"
        )
    scheme, system, arguments = own_scheme(python), _system(modes), _arguments(modes)
    if _remembers(python, modes):
        raise InputError(
            f"{python.name} keeps something from an earlier call that does not fit this one; "
            "compute it from `system` and `tau` each time"
        )
    together = _after(scheme, system, arguments)
    if not np.isfinite(together[0]).all():
        raise InputError(f"{python.name} gives values that are not finite for a small state")
    if not agree(together, _after(scheme, system, arguments)):
        raise InputError(
            f"{python.name} gives another result each time that it is called; a step may depend "
            "on its arguments only, and `dw` is all its noise"
        )
    apart = np.vstack([_after(scheme, system, one[:, None]) for one in arguments.swapaxes(0, 1)])
    if (np.abs(apart - together) > _ROUNDING * np.abs(apart).max(axis=1, keepdims=True)).any():
        raise InputError(
            f"{python.name} mixes the seeds, which are the rows of u and v; take norms and sums "
            "with axis=1, keepdims=True"
        )


@np.errstate(all="ignore")
def _remembers(python: PythonFunction, modes: int) -> bool:
    """Whether a step changes once the function has seen another equation.

    Copies share any table that lies in an installed module, so they get slightly different steps.
    """
    try:
        used, fresh = (own_scheme(pickle.loads(pickle.dumps(python))) for _ in range(2))
    except Exception:  # it cannot be copied
        used = fresh = own_scheme(python)
    system, arguments, tau = _system(modes), _arguments(modes), _TAU * (1 + 1e-14)
    _after(used, _system(modes, eta=1.3), arguments, tau)
    expected = _after(fresh, system, arguments)
    if not agree(expected, _after(fresh, system, arguments)):
        return False  # that has a message of its own
    gap = np.abs(_after(used, system, arguments, tau) - expected)
    return bool((gap > _ROUNDING * np.abs(expected).max(axis=1, keepdims=True)).any())


def inconsistency(scheme: Scheme, modes: int) -> str | None:
    """The term that a very short step gets wrong, if any."""
    system, rest, unit = _system(modes), np.zeros((1, modes)), np.ones((1, modes))
    friction, spring = system.eta + system.slope, system.eigenvalues + system.pull
    trials = {
        "what u does to v, through Δ or g": ([unit, rest, rest], [rest, -spring * unit]),
        "what v does, to u or through η or f": ([rest, unit, rest], [unit, -friction * unit]),
        "the noise": ([rest, rest, _TINY * unit], [rest, unit]),
    }
    with contextlib.suppress(InputError):
        for term, (arguments, rates) in trials.items():
            change = _after(scheme, system, np.array(arguments), _TINY) - np.hstack(arguments[:2])
            if not np.allclose(change / _TINY, np.hstack(rates), _CONSISTENT, _CONSISTENT):
                return term
    return None
