"""Studies whose limits are known."""

from ergowave.pipeline import Study

STANDARD = Study(equation={"damping": "sawtooth"}, noise={"amplitude": 4})


def power(eta, damping, **sections):
    """A study in which the mean of `power` is Tr Q / 2."""
    observables = {"power": f"{eta}*kinetic + integral(v*({damping}))"}
    return Study(equation={"eta": eta, "damping": damping}, observables=observables, **sections)
