"""Asks Ergowave about a study, through public names only, and puts each answer in one form."""

import contextlib
import io
import json
import re
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

import ergowave
from ergowave import statistics
from ergowave.flows.cli import execute

from . import own_schemes

_ATTRIBUTES = ("burn_in", "horizon", "norm")
_LEAST_SIZE = 1e-6
"""An observable of modes that nothing excites is mere rounding of the others. It is taken to be at
least this share of them, of which the comparison then allows a hundred roundings."""

_HUGE_TOLERANCE = 1e100
"""The first round of `estimate` meets it, so that no clock and no close call steers the search."""


@dataclass(frozen=True)
class Answer:
    """What one question gave.

    Attributes:
        arrays: Numbers, or words such as cautions, by name.
        remarks: Triples of a kind such as "warning" or "reason", a code, and what it is about.
        refusal: The message of an `InputError`, if that is all that there is.
        sizes: The size of each observable and of the state, which sets that of their rounding.
    """

    arrays: dict = field(default_factory=dict)
    remarks: frozenset = frozenset()
    refusal: str = ""
    sizes: dict = field(default_factory=dict)


class Refused(Exception):
    """Ergowave refused a study."""


@dataclass(frozen=True)
class Results:
    """The two datasets of a run, in memory."""

    estimates: xr.Dataset
    paths: xr.Dataset

    @property
    def burn_in(self):
        return round(self.estimates.attrs["burn_in"], 9)

    @property
    def sizes(self):
        """The sizes that `Answer` holds. They are medians, which a late blow-up leaves alone.

        A run takes its means from running averages, so a large start counts in their rounding.
        """
        value = np.fmax(abs(self.paths.value), abs(self.paths.average))
        sizes = value.where(value > 0).median(set(value.dims) - {"observable"}).fillna(0)
        state = float(sizes.loc["norm"])
        least = _LEAST_SIZE * min(state, state**2)
        return {"observable": sizes.reset_coords(drop=True).clip(least), "state": state}

    def at(self, point):
        return Results(self.estimates.sel(point), self.paths.sel(point))


def _store(study):
    return Path(tempfile.mkdtemp(dir=study.folder)) / "store.zarr"


def results_of(study, earlier=()):
    """Run the study, on a store on which the `earlier` studies have been run first."""
    store = _store(study)
    for each in earlier:
        with contextlib.suppress(ergowave.RunError, ergowave.InputError):
            ergowave.run(ergowave.Study(**each.sections()), store, analysis=False, batch_size=2)
    try:
        estimates = ergowave.run(ergowave.Study(**study.sections()), store)
    except ergowave.RunError:
        estimates = ergowave.open_estimates(store)
        if "failed-paths" not in estimates.attrs["warning_codes"]:
            raise
    except ergowave.InputError as error:
        raise Refused(_without_functions(str(error), study)) from None
    return Results(estimates.load(), ergowave.open_paths(store).load())


def _without_functions(message, study):
    """Leave out of a message the quotation of a function, which is the way that it was said."""
    for text in sorted((each.formula for each in study.functions.values()), key=len, reverse=True):
        message = message.replace(text, "<lambda>") if text[3:] else message
    return message


def subject_of(line):
    """Return the <what> of "<what>: <text>". A colon in square brackets is part of a name."""
    for colon in re.finditer(": ", line):
        if (what := line[: colon.start()]).count("[") == what.count("]"):
            return what
    raise ValueError(f"a reason does not say what it is about: {line}")


def _label(point):
    return " ".join(f"{k}={x if isinstance(x, str) else f'{x:.10g}'}" for k, x in point.items())


def _warnings_at(point, texts):
    """For each warning, its text if it holds at the point, and otherwise None."""
    for text in texts:
        local = re.match(r"At (\w+=.*?): (.*)", text, re.DOTALL) if point else None
        yield (local[2] if _label(point) in local[1].split("; ") else None) if local else text


def _remarks(attrs, point):
    texts = _warnings_at(point, attrs["warnings"])
    for code, text in zip(attrs["warning_codes"], texts, strict=True):
        if text is not None:
            yield "warning", code, ""
    for code, line in zip(attrs["reason_codes"], attrs["reasons"], strict=True):
        what = subject_of(line)
        local = re.fullmatch(r"(.*) at (\w+=[^\s\]]+)", what) if point else None
        if not local or local[2] == _label(point):
            yield "reason", code, local[1] if local else what


def arrays_of(dataset, prefix=""):
    return {prefix + name: array.reset_coords(drop=True) for name, array in dataset.items()}


def of_run(results, point=None):
    """Return the paths, estimates, warnings and reasons of a run, or of one point of it."""
    results = results.at(point or {})
    estimates = results.estimates
    arrays = arrays_of(results.paths, "paths.") | arrays_of(estimates)
    arrays |= arrays_of({name: estimates[name] for name in ("student_degrees", "seeds_used")})
    arrays |= {name: xr.DataArray(estimates.attrs[name]) for name in _ATTRIBUTES}
    return Answer(arrays, frozenset(_remarks(estimates.attrs, point)), sizes=results.sizes)


def of_statistics(results, point=None):
    """Return the statistics of all the paths, from which a point is selected only afterwards."""
    paths, burn_in = results.paths, results.burn_in
    coarsest, finest = paths.isel(modes=0, tau=0), paths.isel(modes=-1, tau=-1)
    found = {
        "expectation": statistics.expectation(paths.value, burn_in),
        "square": statistics.expectation(finest.u.sel(mode=1) ** 2, burn_in),
        "weak_error": statistics.weak_error(coarsest.value, finest.value, burn_in),
        "wasserstein": statistics.wasserstein(coarsest, finest, burn_in=burn_in),
    }
    arrays = {}
    for name, dataset in found.items():
        arrays |= arrays_of(dataset.compute().sel(point or {}), f"{name}.")
    return Answer(arrays, sizes=results.at(point or {}).sizes)


def of_estimate(study, observable, point=None):
    try:
        found = ergowave.estimate(
            ergowave.Study(**study.sections()), _store(study), observable, atol=_HUGE_TOLERANCE
        )
    except ergowave.InputError as error:
        raise Refused(_without_functions(str(error), study)) from None
    if point:
        found = found.sel(point)
        if found.cause.item() == "no-measure":  # a curve has a gap where a study is refused
            raise Refused(found.reason.item())
    names = ("value", "error", "converged", "cause", "modes", "steps", "rounds")
    arrays = {name: xr.DataArray(np.asarray(getattr(found, name))) for name in names}
    size = np.nan_to_num(abs(float(arrays["value"])), posinf=0)
    return Answer(arrays, sizes={"state": size})


def _toml(value):
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_toml(key)} = {_toml(x)}' for key, x in value.items())}}}"
    return json.dumps(value, default=lambda step: step.__name__, ensure_ascii=False)


def of_check(study, point=None):
    """Return what `ergowave check --json` says. Warnings have no code there, but a first phrase."""
    file = _store(study).with_name("study.toml")
    lines = [f"{name} = {_toml(keys)}" for name, keys in study.sections().items()]
    file.write_text("\n".join(lines), encoding="utf-8")
    output, messages = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(messages):
        status = execute(["check", str(file), "--json", "--schemes", own_schemes.__file__])
    if status == 2:
        message = re.sub(r"at \w+=\S+: ", "", messages.getvalue().replace(str(file), ""))
        raise Refused(_without_functions(message, study))
    if status:
        raise RuntimeError(f"check ended with the status {status}: {messages.getvalue()}")
    found = json.loads(output.getvalue())
    (own,) = (each for each in found["points"] if _label(each["parameters"]) == _label(point or {}))
    remarks = {("assumption", x["verdict"], str(x["number"])) for x in own["assumptions"]}
    remarks |= {("covered", str(own["covered_by_paper"]), "")}
    if not point:  # a sweep has one such list for all its points
        remarks |= {("beyond", term, "") for term in found["beyond_paper"]}
    for text in filter(None, _warnings_at(point, found["warnings"])):
        remarks.add(("warning", " ".join(re.findall("[A-Za-z']{2,}", text)[:5]), ""))
    return Answer(remarks=frozenset(remarks))


def answered(ask, *arguments):
    """Return the answer to a question, also if that is a refusal."""
    try:
        return ask(*arguments)
    except Refused as refusal:
        return Answer(refusal=str(refusal))
