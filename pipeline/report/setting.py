"""A study's equation and discretization as LaTeX, for the paragraph that opens `section.tex`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ergowave.solver.basics.errors import listed
from ergowave.solver.domains.boundaries import DIRICHLET, NEUMANN, PERIODIC, Boundary
from ergowave.solver.formulas.function import Function
from ergowave.solver.formulas.printing import formula
from ergowave.solver.formulas.trees import AXES, FIELDS, Tree, operations
from ergowave.solver.noise.given import kernel_function, source_function
from ergowave.solver.problem.model import Model, field_function
from ergowave.solver.problem.observables import parse_observable
from ergowave.solver.problem.terms import FORCING, MULTIPLIER, Term

from ..display import latex
from ..study import Study
from ..study.sections import InitialSection

NORMS = {
    "energy": r"the norm of $H^1 \times L^2$",
    "weak": r"the norm of $L^2 \times H^{-1}$",
    "l2": "the $L^2$ norm of $u$",
}
_SCHEMES = {
    "backward-euler": "the backward Euler scheme",
    "midpoint": "the implicit midpoint rule",
    "exponential": "an exponential integrator",
}
_BOUNDARIES: dict[Boundary, str] = {
    DIRICHLET: "Dirichlet",
    NEUMANN: "Neumann",
    PERIODIC: "periodic",
}
_USUAL = {"m": 1, "c": 1, r"\nu": 0}
_TERMS_IN_A_LINE = 1
"""With more terms than this, the two equations may not fit side by side."""
_LONGEST = 200
"""A formula of more characters than this is left to the study file."""


def scheme_in_words(name: str) -> str:
    return _SCHEMES.get(name) or f"the scheme {latex.verbatim(name)}"


def _equality(name: str, body: Function | Tree) -> str:
    """Say what a function is: by its formula, or by the name that it has in Python."""
    if isinstance(body, Function):
        if callable(body.body):
            return f"{name} the Python function {latex.verbatim(body.label)}"
        body = body.body
    if len(formula(body)) > _LONGEST:
        return f"{name} as in the study file"
    return latex.joined([name, f"${{}}= {latex.formula(body)}$"])


def _numbers(model: Model) -> dict[str, float]:
    own = model.equation
    return {"m": own.mass, "c": own.speed, r"\eta": own.eta, r"\nu": own.viscosity}


@dataclass(frozen=True)
class Setting:
    """One point of a study, in the notation that serves all the points that a section has."""

    study: Study
    model: Model
    family: Sequence[Model]
    """The models of those points. The equation has every term and number that one of them has."""

    @property
    def _terms(self) -> dict[Term, str]:
        """The equation's terms, each with its symbol and its arguments."""
        found = {}
        for term in self.model.terms:
            functions = [model.terms[term] for model in self.family]
            if any(each.body != (1.0 if term is MULTIPLIER else 0.0) for each in functions):
                variables = dict.fromkeys(x for each in functions for x in each.variables)
                symbol = r"\sigma" if term is MULTIPLIER else term.symbol
                found[term] = symbol + (f"({', '.join(variables)})" if variables else "")
        return found

    def _if_named(self, number: str, text: str) -> str:
        """The text, if the equation names this number because it is not the usual one."""
        is_named = any(_numbers(model)[number] != _USUAL.get(number) for model in self.family)
        return text if is_named else ""

    @property
    def equation(self) -> str:
        drift = self._if_named("c", "c^2") + r"\Delta u - \eta v"
        drift += self._if_named(r"\nu", r" + \nu\Delta v")
        noise = r"\xi\,dt" if self._is_coloured else "dW"
        for term, name in self._terms.items():
            if term is MULTIPLIER:
                noise = rf"{name}\,{noise}"
            else:
                drift += f" {'+' if term is FORCING else '-'} {name}"
        mass = self._if_named("m", r"m\,")
        first = r"du = v\,dt"
        second = rf"{mass}dv = \bigl({drift}\bigr)\,dt + {noise}"
        if len(self._terms) > _TERMS_IN_A_LINE:
            return rf"\begin{{array}}{{c}} {first}, \\[2pt] {second} \end{{array}}"
        return rf"{first}, \quad {second}"

    @property
    def region(self) -> str:
        domain = self.model.domain
        conditions = f"{_BOUNDARIES.get(domain.boundary)} boundary conditions"
        if not isinstance(domain.boundary, str):
            by_axis = zip(domain.boundary, AXES, strict=False)
            conditions = listed([f"{_BOUNDARIES[kind]} conditions in ${x}$" for kind, x in by_axis])
        return f"the {latex.prose(domain.in_words.replace(' x ', ' × '))}, under {conditions}"

    @property
    def data(self) -> list[str]:
        """The equation's numbers and terms."""
        numbers = _numbers(self.model).items()
        given = [self._if_named(name, f"${name} = {latex.number(x)}$") for name, x in numbers]
        terms = [_equality(f"${x}$", self.model.terms[term]) for term, x in self._terms.items()]
        return [*filter(None, given), *terms]

    @property
    def has_sawtooth(self) -> bool:
        bodies = [function.body for model in self.family for function in model.terms.values()]
        return any("sawtooth" in operations(body) for body in bodies if not callable(body))

    @property
    def noise(self) -> str:
        """The sentences that define W, the eigenpairs, and any colour."""
        noise, domain = self.model.noise, self.model.domain
        eigenpairs = r"$e_k$ are the eigenfunctions of $-\Delta$, $\lambda_k$ their eigenvalues"
        factor = "" if noise.amplitude == 1 else rf"{latex.number(noise.amplitude)}\,"
        if noise.sources is not None:
            shapes = [source_function(source, domain) for source in noise.sources]
            given = [_equality(f"$s_{{{j}}}$", shape) for j, shape in enumerate(shapes, start=1)]
            text = rf"The noise is $W = {factor}\sum_j s_j \beta_j$ with {listed(given)}, where "
            text += rf"$\beta_j$ are independent Brownian motions. Below, {eigenpairs}."
        elif noise.covariance is not None:
            factor = factor and rf"{latex.number(noise.amplitude**2)}\,"
            kernel = _equality(r"$C(\mathrm{distance})$", kernel_function(noise.covariance))
            images = ", summed over the periodic images" * (
                PERIODIC in np.atleast_1d(domain.boundary)
            )
            text = rf"The noise has $\mathrm{{E}}\,W(x, t) W(x', t) = {factor}t\,C(|x - x'|)$ with "
            text += f"{kernel}{images}. Below, {eigenpairs}."
        else:
            text = rf"The noise is $W = \sum_k \sqrt{{q_k}}\,\beta_k e_k$ with {self._spectrum}, "
            text += rf"where {eigenpairs}, and $\beta_k$ independent Brownian motions."
        if not self._is_coloured:
            return text
        return (
            rf"{text} The force $\xi$ is the stationary solution of "
            r"$\theta\,d\xi = -\xi\,dt + dW$, "
            rf"with $\theta = {latex.number(noise.correlation_time)}$."
        )

    @property
    def _is_coloured(self) -> bool:
        return any(model.noise.correlation_time for model in self.family)

    @property
    def _spectrum(self) -> str:
        noise = self.model.noise
        factor = "" if noise.amplitude == 1 else rf"{latex.number(noise.amplitude**2)}\,"
        if noise.spectrum is not None:
            function = Function.of(noise.spectrum, ("k", "lam"))
            if callable(function.body):
                return f"$q_k = {factor}s_k$, with {_equality('$s_k$', function)}"
            return _equality(
                "$q_k$", ("*", noise.amplitude**2, function.body) if factor else function
            )
        if not noise.decay:
            return f"$q_k = {latex.number(noise.amplitude**2)}$"
        has_zero = self.model.domain.has_constant_mode
        ratio = r"\max(\lambda_k/\lambda_2, 1)" if has_zero else r"(\lambda_k/\lambda_1)"
        return f"$q_k = {factor}{ratio}^{{-{latex.number(noise.decay)}}}$"

    def start(self, section: InitialSection) -> str:
        """A start as a pair of equalities."""
        found = []
        for field in FIELDS:
            if isinstance(source := getattr(section, field), tuple):
                found.append(f"${field}_0$ given by {len(source)} coefficients")
            else:
                found.append(_equality(f"${field}_0$", field_function(source, self.model.domain)))
        return ", ".join(found) + (", plus a Gaussian field" if section.is_random else "")

    @property
    def energy(self) -> str:
        factors = self._if_named("c", "c^2"), self._if_named("m", "m")
        return r"{}\|\nabla u\|^2 + {}\|v\|^2".format(*factors)

    def observables(self, names: list[str]) -> Iterator[str]:
        """The user's observables of these names, each with its formula."""
        for name in names:
            source, symbol = self.model.extra_observables[name], latex.verbatim(name)
            if callable(source):
                yield _equality(symbol, Function.of(source, FIELDS, self.model.equation.numbers))
            else:
                numbers = self.model.equation.numbers
                yield _equality(symbol, parse_observable(source, self.model.domain, numbers))

    def levels(self, refine: str) -> list[str]:
        """The values of τ or N as mathematics, from the coarsest to the reference."""
        sweep = self.study.extent[0]
        if refine == "modes":
            return list(map(str, sweep.modes))
        if all(tau.numerator == 1 and tau.denominator.bit_count() == 1 for tau in sweep.tau):
            return [f"2^{{{1 - tau.denominator.bit_length()}}}" for tau in sweep.tau]
        return list(map(str, sweep.tau))
