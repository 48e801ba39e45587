"""The coordinates of swept keys, on which `sel` finds a number in spite of rounding."""

from typing import Any

import pandas as pd

from ..study.points import Grid
from ..study.rounding import same_value


class LabelIndex(pd.Index):  # type: ignore[misc]
    """xarray sees a plain index of floats, so datasets align and save as any others do."""

    def get_loc(self, key: Any) -> Any:
        return super().get_loc(same_value(key, self.tolist()))

    def get_indexer(self, target: Any, method: Any = None, *others: Any, **options: Any) -> Any:
        if method is None:
            labels = self.tolist()
            target = [same_value(each, labels) for each in target]
        return super().get_indexer(target, method, *others, **options)


def coordinates_of(grid: Grid) -> dict[str, Any]:
    """A dataset's coordinate for each swept key."""
    return {
        key: labels if isinstance(labels[0], str) else _index(labels)
        for key, labels in grid.items()
    }


def _index(labels: Any) -> LabelIndex:
    index = pd.Index(labels)
    index.__class__ = LabelIndex  # pandas' constructor always gives one of its own classes
    return index  # type: ignore[no-any-return]
