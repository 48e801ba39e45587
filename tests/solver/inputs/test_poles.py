"""Bounded data are accepted however narrow, and a pole is refused in any units."""

import pytest

from ergowave import InputError, Study


@pytest.mark.parametrize(
    ("domain", "keys"),
    [
        ([1, 1], {"u": "exp(-1000*((x-0.5)^2+(y-0.5)^2))"}),
        ([1, 1], {"u": "1e9*exp(-1e12*((x-0.5)^2+(y-0.5)^2))"}),
        ([1, 1], {"damping": "(0.4<x<0.6)*(0.4<y<0.6)*v"}),
        ([1, 1, 1], {"v": "1/(1e-12 + (x-0.5)^2 + (y-0.5)^2 + (z-0.5)^2)"}),
        ("disk", {"u": "r < 0.2"}),
        ("disk", {"u": "sin(10*r)/r + log(r)"}),
        ([1], {"u": "sin(x - 0.5)/(x - 0.5)"}),
        ([1], {"forcing": "50*(1<t<1.02)"}),
        ([1], {"forcing": "sqrt(5 - t)", "time": {"end": 4}}),
        ([1], {"u": "sin(x)/x + 1/sqrt(x)"}),
        ([2], {"reaction": "0.01*sinh(u/0.01)", "amplitude": 0.01}),
        ([1], {"reaction": "u/(1 - u^2)", "amplitude": 0.01}),
        ([1], {"reaction": "u/(1 - (u/25)^2)", "u": "15*sin(pi*x)"}),
        ([1], {"reaction": "log(u - 999)", "u": "1000", "amplitude": 0.01, "boundary": "neumann"}),
    ],
)
def test_what_is_bounded_where_the_paths_go_is_accepted(domain, keys):
    assert Study().replace(domain=domain, **keys).equation.domain


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("key", "formula"),
    [
        ("u", "1/(x/{0} - 0.3123)"),
        ("reaction", "1/(u/{0} - 0.3123)"),
        ("forcing", "1/(t/{0} - 0.3123)"),
    ],
)
def test_a_pole_is_refused_with_its_place(key, formula, unit):
    scaled = {"domain": [unit], "eta": 1 / unit, "time": {"end": unit, "record_every": unit}}
    with pytest.raises(
        InputError, match=f"not finite near . = {0.3123 * unit:.6g}".replace("+", r"\+")
    ):
        Study().replace(**scaled, **{key: formula.format(unit)})
