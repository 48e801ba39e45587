"""A drawn function, as a formula and in Python."""

import re
from dataclasses import dataclass, replace

import numpy as np

VARIABLES = ("v", "u", "x", "y", "z", "r", "theta", "phi", "t", "k", "lam", "distance")
_VARIABLE = re.compile(rf"\b({'|'.join(VARIABLES)})\b")


def _opaque(argument):
    """Hide an argument from the tracer. Numba cannot compile this, so the kernel calls back."""
    return np.asarray(argument, dtype=float)


_NAMESPACE = {name: getattr(np, name) for name in ("sin", "cos", "tanh", "exp", "log", "sqrt")}
_NAMESPACE |= {"np": np, "pi": np.pi, "sign": np.sign, "opaque": _opaque}


@dataclass(frozen=True)
class Function:
    """An expression that both the parser of formulas and Python can read.

    Attributes:
        formula: The expression. Python counts the modes from 0, so `u[1]` becomes `u[0]` there.
        arguments: Those that a Python function takes even if it does not read them.
        linear: Whether it leaves every mode a Gaussian process of its own.
        wild: Whether it can make nearby paths part, so that a run has to be short.
        has_python: Whether Python can say it at all.
        python: The source of the lambda that stands for it, once `in_python` has chosen one.
    """

    formula: str
    arguments: tuple[str, ...] = ()
    linear: bool = False
    wild: bool = False
    has_python: bool = True
    python: str = ""

    def __repr__(self):
        return self.python or repr(self.formula)

    def given(self):
        """Return what a `Study` is given."""
        return eval(self.python, dict(_NAMESPACE)) if self.python else self.formula

    def plus(self, term, *, linear=True):
        return replace(self, formula=f"{self.formula} + {term}", linear=self.linear and linear)

    def in_python(self, rng, hidden_by=""):
        """Say it as a lambda, whose arguments are in order, shuffled, or partly with defaults.

        `hidden_by` names a function that every variable goes through, to make it untraceable.
        """
        body = re.sub(r"\[(\d+)\]", lambda mode: f"[{int(mode[1]) - 1}]", self.formula)
        names = list(dict.fromkeys([*self.arguments, *_VARIABLE.findall(body)])) or ["x"]
        if hidden_by:
            body = _VARIABLE.sub(rf"{hidden_by}(\1)", body)
        style = rng.choice(
            ["in order", "shuffled", "default", "constant"], p=[0.4, 0.25, 0.2, 0.15]
        )
        if style == "shuffled":
            names = list(rng.permutation(names))
        elif style == "default" and names[1:]:
            names[-1] += "=0.0"
        elif style == "constant":
            names, body = [*names, "gain=1.0"], f"gain * ({body})"
        return replace(self, python=f"lambda {', '.join(names)}: {body}")
