"""An equation or a noise that has no meaning is refused with its cause."""

import pytest

from ergowave.solver import Equation, InputError, Noise, simulate


@pytest.mark.parametrize(
    ("equation", "noise", "message"),
    [
        ({"boundary": "periodic", "domain": "disk"}, {}, "need a box"),
        ({"boundary": ["periodic", "neumann"]}, {}, "one entry for each axis"),
        ({"boundary": "nuemann"}, {}, "did you mean 'neumann'"),
        ({"mass": 0}, {}, "mass: 0 is outside"),
        ({"viscosity": -1}, {}, "negative"),
        ({"forcing": "u"}, {}, "equation.forcing"),
        ({"forcing": "1/x"}, {}, "not finite near x = 0"),
        ({"forcing": "1/(t - 0.3)"}, {}, "not finite .* t = 0.3"),
        ({"reaction": "v"}, {}, "equation.reaction"),
        ({"damping": "y*v"}, {}, "equation.damping"),
        ({"damping": lambda v, w: v * w}, {}, "name its arguments"),
        ({}, {"multiplier": "v"}, "noise.multiplier"),
        ({}, {"multiplier": "sqrt(u)"}, "not finite"),
    ],
)
def test_what_has_no_meaning_is_refused(equation, noise, message):
    with pytest.raises(InputError, match=message):
        simulate(Equation(**equation), Noise(**noise), modes=4, tau=1, end=1)
