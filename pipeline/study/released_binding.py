"""How releases up to 0.2.0 called a Python function, which their stores' fingerprints reflect.

They passed the variables by position, except to the required arguments of a term.
"""

from dataclasses import replace

from ergowave.solver.formulas.binding import (
    Binding,
    declared_arguments,
    has_name,
    is_positional,
    is_required,
)
from ergowave.solver.formulas.function import Function
from ergowave.solver.formulas.python import PythonFunction
from ergowave.solver.inputs.coverage import Usage, are_equal
from ergowave.solver.inputs.sources import Setting
from ergowave.solver.problem.terms import TERMS


def as_released(key: str, function: Function, setting: Setting) -> Function:
    """The function as those releases called it. A formula is as it was."""
    if not isinstance(python := function.body, PythonFunction):
        return function
    term, arguments = TERMS.get(key), declared_arguments(python.written)
    variables = term.fields[:1] if term else function.variables
    later = [each.name for each in arguments[len(variables) :]]
    numbers = {name: python.parameters[name] for name in later if name in python.parameters}
    names = tuple(
        each.name if has_name(each) else "_"
        for each in arguments
        if is_positional(each) and is_required(each) and each.name not in numbers
    )
    if term and names and not (term.lone_is_field and len(names) == 1):
        allowed = set(term.allowed(setting.domain))
        if set(names) <= allowed:
            variables = names
        elif set(names[1:]) <= allowed:
            variables = (*variables, *names[1:])
    binding = Binding(variables, variables, tuple(numbers.items()))
    return replace(function, variables=variables, body=replace(python, binding=binding))


def has_changed_meaning(key: str, function: Function, setting: Setting, usage: Usage) -> bool:
    """Whether those releases would have computed other values with this very function."""
    old = as_released(key, function, setting)
    if old == function:
        return False
    return not (old.reads <= function.reads and are_equal(key, old, function, setting, usage))
