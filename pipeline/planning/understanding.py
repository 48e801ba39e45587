"""What was understood of a study, with which `check`, `run` and the report begin."""

from ergowave.solver.inputs.description import describe
from ergowave.solver.model import Linearization, Model

from ..study import Study
from .cautions import about_pictures, sparse_records


def understood(study: Study, model: Model, linearization: Linearization) -> list[str]:
    if not study.time:
        return describe(model)
    lines = describe(model, {"u": study.initial.u, "v": study.initial.v})
    too_sparse = sparse_records(study, model, linearization)
    if too_sparse and not about_pictures(study, model, linearization):  # or it is a warning
        lines.append(f"Records: {too_sparse}")
    return lines
