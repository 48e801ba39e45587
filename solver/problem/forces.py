"""The terms of an equation, sorted by how a method has to project them."""

from dataclasses import dataclass
from functools import reduce

from ..formulas.function import Function
from ..formulas.trees import Tree
from .equation import Equation
from .terms import grid_variables, separated


@dataclass(frozen=True)
class Forces:
    """The force is `of_v` + `of_u` + `on_grid`, less the `loads`. What is absent is None."""

    of_v: Function | None
    """The damping f, if it reads only v. A transform applies such a function on its way."""
    of_u: Function | None
    """The reaction g, if it reads only u."""
    on_grid: Function | None
    """The rest of the force apart from the loads, as one function of the `grid_variables`."""
    loads: list[tuple[Function, Tree]]
    """The separable part of the forcing: shapes in space, each with its factor in t."""
    noise: Function | None
    """The multiplier times v, as a function of the `grid_variables`. Here v stands for ΔW."""

    @classmethod
    def of(cls, equation: Equation, multiplier: Function) -> "Forces":
        names = grid_variables(equation.region)
        alone, together = {}, []
        for field, function in (("v", equation.f), ("u", equation.g)):
            if function.variables != (field,):
                together.append(function.of_only(names))
            elif not function.is_zero:
                alone[field] = function
        loads, rest = separated(equation.h, equation.region)
        if not rest.is_zero:
            together.append(Function(names, -1.0, "-1").joined("*", rest.of_only(names)))
        on_grid = reduce(lambda a, b: a.joined("+", b), together) if together else None
        noise = None
        if not isinstance(multiplier.body, float):
            noise = multiplier.of_only(names).joined("*", Function(names, "v", "ΔW"))
        return cls(alone.get("v"), alone.get("u"), on_grid, loads, noise)

    @property
    def in_solve(self) -> bool:
        """Whether an implicit step has to iterate."""
        return bool(self.of_v or self.of_u or self.on_grid)

    @property
    def need_quadrature(self) -> bool:
        return self.in_solve or self.noise is not None
