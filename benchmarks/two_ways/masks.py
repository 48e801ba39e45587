"""Ways to leave a part of an answer out of a comparison."""

import re
from dataclasses import replace

import numpy as np


def without(answer, variables="(?!)", remarks="(?!)"):
    """Drop the variables that match, with the reasons about them, and the remarks that match."""
    return replace(
        answer,
        arrays={name: x for name, x in answer.arrays.items() if not re.match(variables, name)},
        remarks=frozenset(
            (kind, code, about)
            for kind, code, about in answer.remarks
            if not re.match(remarks, f"{kind} {code}")
            if not (kind == "reason" and re.match(variables, about))
        ),
    )


def without_observables(answer, names, variables):
    """Blank these observables in the variables that match, and drop the reasons about them."""
    if not names:
        return answer
    arrays = {
        name: x.where(~x.observable.isin(names))
        if "observable" in x.dims and re.match(variables, name)
        else x
        for name, x in answer.arrays.items()
    }
    labels = "|".join(map(re.escape, names))
    about = rf"(?={variables})\w+\[(.*, )?({labels})\]"
    return replace(without(answer, about), arrays=arrays)


def presence(array, where):
    """Keep only whether there is a number, in those places."""
    return array.where(array.isnull() | np.logical_not(where), 0)
