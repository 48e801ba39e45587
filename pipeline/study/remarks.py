"""Warnings about a study as it was typed, which its settled points no longer show."""

from ergowave.solver.basics.reasons import Reason
from ergowave.solver.domains import Domain
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.formulas.parsing import named_in, word_of
from ergowave.solver.inputs.sources import SCHEME

from .lists import NUMBERS, Starts
from .points import Point, points_of
from .schema import Study


def remarks_on(study: Study, domain: Domain) -> dict[Point, list[Reason]]:
    """The warnings at each point: of lists that nothing reads, and of functions' defaults."""
    found: dict[Point, list[Reason]] = {}
    texts = [
        *study.sources.values(),
        *(dict(getattr(study, home))[key] for key, (home, _) in NUMBERS.items()),
    ]
    texts += [text for each in texts if isinstance(each, Starts) for text in each]
    every = dict.fromkeys(study.parameters, 0.0)
    read = {word for text in texts if isinstance(text, str) for word in named_in(text, every)}
    has_python = any(map(callable, texts)) or isinstance(study.solver.scheme, tuple)
    for point in points_of(study.grid):
        found[point] = []
        if has_python:
            typed = study.at(point, domain)
            setting = typed.setting(domain)
            doubts = setting.doubts_about_defaults(typed.sources)
            found[point] = [Reason("other-default", text) for text in doubts]
            for key, source in typed.sources.items():
                if isinstance(source, StoredFunction) and key != SCHEME:
                    read |= set(map(word_of, every))  # what it reads is not known
                else:
                    read |= set(map(word_of, setting.parameters_taken(key, source)))
    unused = [
        Reason(
            "unused-parameter",
            f"No formula uses the parameter {name}, so all its values give one result.",
        )
        for name, values in study.grid.items()
        if name in study.parameters and len(values) > 1 and word_of(name) not in read
        if study.sweep  # `estimate` leaves out the start, which may use it
    ]
    return {point: unused + own for point, own in found.items()}
