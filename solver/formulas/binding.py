"""Decides what each argument of a user's Python function gets, wherever the function serves.

An argument that is named like a variable or one of the study's numbers gets that. Any other gets
the variable that has its position.
"""

import inspect
import numbers
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from inspect import Parameter
from typing import Any

import numpy as np

from ..basics.errors import FunctionError
from .trees import Tree, evaluate, leaves

_LIBRARIES = ("numpy", "scipy")
"""The optional arguments of their functions are options, whatever they are called."""


@dataclass(frozen=True)
class Offer:
    """What a Python function may take in one place of a study."""

    variables: tuple[str, ...]
    by_position: tuple[str, ...]
    """The variables that go, in this order, to arguments whose names mean nothing here."""
    definitions: Mapping[str, Tree] = field(default_factory=dict)
    """The other names that a formula has in that place: numbers, and coordinates such as r."""
    lone_is_first: bool = False
    """Whether a lone argument gets the first variable, even if it is named like another."""

    def is_variable(self, name: str) -> bool:
        return name in self.variables or isinstance(self.definitions.get(name), tuple)


@dataclass(frozen=True)
class Binding:
    """How a function is called. Each argument is a formula in the `variables`."""

    variables: tuple[str, ...]
    positional: tuple[Tree, ...]
    keywords: tuple[tuple[str, Tree], ...] = ()

    @property
    def reads(self) -> set[Tree]:
        """The variables that the function gets, as they are or within a coordinate."""
        trees = (*self.positional, *dict(self.keywords).values())
        return {leaf for tree in trees for leaf in leaves(tree)}

    def applied_to(self, code: Callable[..., Any]) -> Callable[..., Any]:
        """A function of the `variables`. It is `code` itself if possible, for Numba's sake."""
        is_plain = self.positional == self.variables and not self.keywords
        return code if is_plain else partial(self._call, code)

    def _call(self, code: Callable[..., Any], *arguments: Any) -> Any:
        known = dict(zip(self.variables, arguments, strict=True))
        keywords = {name: evaluate(tree, known) for name, tree in self.keywords}
        return code(*(evaluate(tree, known) for tree in self.positional), **keywords)


def arguments_of(code: Callable[..., Any]) -> list[Parameter]:
    """The arguments as the user named them, also behind np.vectorize."""
    return declared_arguments(_unvectorized(code))


def declared_arguments(code: Callable[..., Any]) -> list[Parameter]:
    """A function whose signature cannot be read counts as one that takes *arguments."""
    try:
        return list(inspect.signature(code).parameters.values())
    except (TypeError, ValueError):
        return [Parameter("arguments", Parameter.VAR_POSITIONAL)]


def _unvectorized(code: Callable[..., Any]) -> Callable[..., Any]:
    if isinstance(code, partial):
        return partial(_unvectorized(code.func), *code.args, **code.keywords)
    return code.pyfunc if isinstance(code, np.vectorize) else code


def is_positional(argument: Parameter) -> bool:
    return argument.kind <= Parameter.POSITIONAL_OR_KEYWORD


def is_required(argument: Parameter) -> bool:
    is_starred = argument.kind in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
    return argument.default is Parameter.empty and not is_starred


def has_name(argument: Parameter) -> bool:
    """Whether its name can be used in a call. The x of np.sin cannot, and is no coordinate."""
    return argument.kind in (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)


def binding_of(
    code: Callable[..., Any], name: str, offer: Offer, parameters: Mapping[str, float]
) -> Binding:
    """Raises InputError if there is nothing to give to an argument that has no default."""
    arguments = arguments_of(code)
    given = _by_name(code, arguments, offer, parameters)
    given |= _by_position(code, arguments, offer, given)
    if unknown := [each for each in arguments if is_required(each) and each.name not in given]:
        names = ", ".join([*offer.variables, *offer.definitions, *parameters])
        message = (
            f"{name} has the argument {unknown[0].name}, which gets nothing here; name its "
            f"arguments from {names}, or give the others defaults"
        )
        if not has_name(unknown[0]):
            message = (
                f"{name} does not say which variable it takes; call it from a lambda, whose "
                f"arguments you name from {names}"
            )
        raise FunctionError.of(message, TypeError())
    positional: list[Tree] = []
    for place, argument in enumerate(arguments):
        if argument.kind is Parameter.VAR_POSITIONAL:
            positional += offer.by_position[place:]
        if not (is_positional(argument) and argument.name in given):
            break
        positional.append(given.pop(argument.name))
    return Binding(offer.variables, tuple(positional), tuple(given.items()))


def _by_name(
    code: Callable[..., Any],
    arguments: list[Parameter],
    offer: Offer,
    parameters: Mapping[str, float],
) -> dict[str, Tree]:
    known: dict[str, Tree] = {**offer.definitions, **parameters, **{x: x for x in offer.variables}}
    named = [each for each in arguments if has_name(each) and each.name in known]
    required = {each.name for each in named if is_required(each) and offer.is_variable(each.name)}
    names = {each.name for each in named}
    places = {
        each.name: variable
        for each, variable in zip(filter(is_positional, arguments), offer.by_position, strict=False)
    }
    # The argument in the field's place is the only one that could be the field.
    is_lone = (
        offer.lone_is_first and offer.by_position[0] not in names and required <= places.keys()
    )

    def goes_by_name(argument: Parameter) -> bool:
        name = argument.name
        if name in places and is_lone:
            return False
        if name == "speed" and places.get(name) == "v" and "v" not in names:
            return False  # in the place of v, it is a word for the velocity
        if name in parameters:  # `lambda a, b:` keeps its meaning beside a parameter a
            return bool(required) or name not in places
        if is_required(argument):
            return True
        # Beside x and y, `r=0.2` is a radius that the user chose.
        is_redundant = set(leaves(known[name])) <= required
        return offer.is_variable(name) and _is_placeholder(code, argument) and not is_redundant

    return {each.name: known[each.name] for each in named if goes_by_name(each)}


def _is_placeholder(code: Callable[..., Any], argument: Parameter) -> bool:
    """Whether a default stands in for a variable, unlike a table or a keyword of a `partial`."""
    is_fixed = isinstance(code, partial) and argument.name in code.keywords
    is_number = argument.default is None or isinstance(argument.default, numbers.Real)
    return is_number and not is_fixed and not is_of_a_library(code)


def is_of_a_library(code: Callable[..., Any]) -> bool:
    inner = inspect.unwrap(_unvectorized(code.func if isinstance(code, partial) else code))
    module = getattr(inner, "__module__", None) or type(inner).__module__
    return module.partition(".")[0] in _LIBRARIES


def _by_position(
    code: Callable[..., Any], arguments: list[Parameter], offer: Offer, given: Mapping[str, Tree]
) -> dict[str, Tree]:
    taken = {leaf for tree in given.values() for leaf in leaves(tree)}
    found: dict[str, Tree] = {}
    displaced = []
    placed = zip(filter(is_positional, arguments), offer.by_position, strict=False)
    for place, (argument, variable) in enumerate(placed):
        is_number = isinstance(offer.definitions.get(argument.name), float)
        keeps_default = place and not is_required(argument) and (is_number or is_of_a_library(code))
        if argument.name in given or keeps_default:
            continue
        if variable not in taken:
            found[argument.name] = variable
        elif is_required(argument):
            displaced.append(argument.name)
    # In `lambda lam, n:`, only k is left for n.
    left = [x for x in offer.by_position if x not in taken and x not in found.values()]
    return found | ({displaced[0]: left[0]} if len(displaced) == len(left) == 1 else {})


def given_by(binding: Binding, code: Callable[..., Any]) -> dict[str, Tree]:
    """What each argument gets, by its name. Those that keep their defaults are left out."""
    names = [each.name for each in arguments_of(code) if is_positional(each)]
    return dict(zip(names, binding.positional, strict=False)) | dict(binding.keywords)


def doubtful_defaults(
    binding: Binding, code: Callable[..., Any], known: Mapping[str, float]
) -> Iterator[str]:
    """Warnings about defaults, each to follow the function's name. `known` has the numbers."""
    given = given_by(binding, code)
    for place, argument in enumerate(() if is_of_a_library(code) else arguments_of(code)):
        name, default = argument.name, argument.default
        if not isinstance(default, numbers.Real):
            continue
        has, gets = f"has the default {name} = {float(default):g}", given.get(name)
        if gets is None and known.get(name, default) != default:
            yield (
                f"{has}, and keeps it, although the equation has {name} = {known[name]:g}. To get "
                "the equation's, remove the default; otherwise rename the argument."
            )
        elif isinstance(gets, float) and gets != default:
            yield f"{has}, but gets the study's parameter {name}. Remove the default, or rename it."
        elif isinstance(gets, str) and gets != name and place:
            yield f"{has}, but gets {gets} by its position. To keep it, put `*,` before it."
