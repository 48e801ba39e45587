import contextlib
import ctypes
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ergowave.solver import InputError
from ergowave.solver.formulas.function import Function
from ergowave.solver.formulas.parsing import FUNCTIONS, parse
from ergowave.solver.formulas.trees import NUMPY, evaluate
from ergowave.solver.kernel import native
from ergowave.solver.kernel.simd.memory import Rows
from ergowave.solver.readers.times import rational, show


def compiled(text, values):
    rows, function = Rows(-(-len(values) // 8)), native.pointwise(Function.of(text, ("v",)))
    rows.array[:] = np.resize(values, rows.array.shape)
    kind = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p)
    kind(function.code.address)(
        rows.address, rows.address, len(rows.array), function.numbers.address
    )
    return rows.array.ravel()[: len(values)]


ONE_ARGUMENT = [f"{name}(v)" for name in NUMPY if FUNCTIONS.get(name) == 1 and name != "erfc"]
OTHERS = [
    "v^3",
    "v^-2",
    "v^2.5",
    "v^0",
    "2^v",
    "v^0.3",
    "min(v, 1)",
    "max(0, v)",
    "where(v > 1, 2, v)",
    "(v <= 0) + (v == 1)",
    "mod(v, 0.7)",
    "mod(v, -2)",
    "atan2(v, -1)",
    "hypot(v, 2)",
]


@pytest.mark.parametrize("text", ONE_ARGUMENT + OTHERS)
def test_compiled_functions_agree_with_numpy(text):
    sizes = np.concatenate([np.linspace(0, 30, 6001), np.geomspace(1e-150, 1e5, 2000)])
    v = np.concatenate([sizes, -sizes, [np.nan]])
    floor = {"sawtooth(v)": 1e-8, "sin(v)": 1e-16, "cos(v)": 1e-16}.get(text, 1e-300)
    np.testing.assert_allclose(
        compiled(text, v), Function.of(text, ("v",))(v), rtol=3e-15, atol=floor
    )


def test_erfc_in_its_tail():
    """There SciPy's is good to 1e-13 only."""
    v = np.linspace(-3, 26, 300)
    exact = list(map(math.erfc, v))
    np.testing.assert_allclose(compiled("erfc(v)", v), exact, rtol=3e-15)
    np.testing.assert_allclose(Function.of("erfc(v)", ("v",))(v), exact, rtol=1e-13)


def test_the_compiled_sawtooth_is_exact_to_rounding():
    v = np.linspace(-60, 60, 48001)
    np.testing.assert_allclose(
        compiled("sawtooth(v)", v), Function.of("sawtooth(v)", ("v",))(v), atol=1e-13
    )


def test_compiled_functions_at_the_ends_of_the_range():
    v = np.array([np.inf, -np.inf, 709.7, 709.8, -745, 5e-324, 1e308, 0])
    for text in ("exp(v)", "log(v)", "tanh(v)"):
        np.testing.assert_allclose(compiled(text, v), Function.of(text, ("v",))(v), rtol=1e-15)


expressions = st.recursive(
    st.sampled_from(["v", "2", "0.5", "3.0"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{}({})".format, st.sampled_from(["", "-", "sin", "tanh", "abs"]), inner),
        st.builds("({})**2 / 7".format, inner),
    ),
    max_leaves=10,
)


@given(expressions)
def test_a_formula_means_what_python_would_make_of_it(text):
    v = np.linspace(-2, 2, 8)
    expected = eval(text, {"v": v, "sin": np.sin, "tanh": np.tanh}) + 0 * v
    np.testing.assert_allclose(
        evaluate(parse(text.replace("**", "^").upper(), ["v"]), {"v": v}), expected, atol=1e-12
    )
    np.testing.assert_allclose(compiled(text, v), expected, rtol=1e-9, atol=1e-9)


@given(st.text() | st.text("uv x()[]^*+-/.,0129e<=:_'sinlambd", max_size=12))
def test_any_text_is_parsed_or_refused(text):
    for read in (lambda: parse(text, ["v"], dimension=1), lambda: rational(text)):
        with contextlib.suppress(InputError):
            assert isinstance(read(), float | str | tuple | Fraction)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').getcwd()", "cannot read"),
        ("v.real", "only numbers"),
        ("[v for v in (1,)]", "unknown symbol 'for'"),
        ("open(v)", "unknown function"),
        ("tahn(v)", "did you mean 'tan"),
        ("w", "unknown symbol 'w'"),
        ("0,5*v", "decimals with a point"),
        ("v # - 1", "cannot read"),
        ("9^9^9", "not a finite number"),
        ("1/0", "not a finite number"),
        ("sin(v, v)", "takes one argument"),
        ("v" + "+v" * 1000, "the limit is 2000"),
        ("-" * 1500 + "v", "nests more than"),
        ("(" * 500 + "v" + ")" * 500, "nests more than"),
    ],
)
def test_bad_formulas_are_refused_with_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, ["v"])


@pytest.mark.parametrize(
    ("typed", "exact"),
    [
        (0.1, "1/10"),
        (1 / 65, "1/65"),
        ("2^-6", "1/64"),
        ("2**−6", "1/64"),
        ("1e-3", "1/1000"),
        ("1/3 + 0.5", "5/6"),
        (2.0**-20, "1/1048576"),
    ],
)
def test_times_are_exact(typed, exact):
    assert rational(typed) == Fraction(exact) == rational(show(Fraction(exact)))
