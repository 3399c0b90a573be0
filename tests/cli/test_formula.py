import math

import mpmath
import numpy as np
import pytest

from abelcore._cli import formula


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3^2", 19),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("-2^2", -4),
        ("8/4/2", 1),
        (" 1e-3 + .5\n", 0.501),
        ("−2 × π", -2 * math.pi),
        ("ln(e^2) + log10(100)", 4),
        ("max(1, 2) - min(1, 2)", 1),
        ("(1 < 2) + (2 <= 2) - (3 > 4)", 2),
        ("1 < 3 < 2", 0),
        ("1 > 2 or 2 > 1 and 3 >= 3", 1),
    ],
)
def test_arithmetic(text, expected):
    assert formula.number(text) == pytest.approx(expected, rel=1e-15)


REFERENCES = {
    "abs": abs,
    "min": min,
    "max": max,
    "where": lambda test, a, b: a if test else b,
    "log2": math.log2,
    "erfcx": lambda x: mpmath.exp(x * x) * mpmath.erfc(x),
    "dawsn": lambda x: mpmath.sqrt(mpmath.pi) / 2 * mpmath.exp(-x * x) * mpmath.erfi(x),
    "gammainc": lambda a, x: mpmath.gammainc(a, 0, x, regularized=True),
    **{f"{letter}v": getattr(mpmath, f"bessel{letter}") for letter in "jyik"},
}


@pytest.mark.parametrize("name", formula.FUNCTIONS)
def test_functions_agree_with_mpmath(name):
    args = [1.5] if name.endswith(("acosh", "arccosh")) else [0.3, 0.7, 1.1, 0.2]
    args = args[: formula.FUNCTIONS[name][0]]
    reference = REFERENCES.get(name) or getattr(mpmath, name.replace("arc", "a"))
    text = f"{name}({', '.join(map(str, args))})"
    assert formula.number(text) == pytest.approx(float(reference(*args)), rel=1e-12)


def test_variables_broadcast_in_the_stated_order():
    kernel = formula.parse("where(s < 0.5, rate*t, t - s)", ("t", "s"), {"rate": 3.0})
    assert kernel(np.array([[1.0], [2.0]]), np.array([0.25, 0.75])).tolist() == [
        [3.0, 0.25],
        [6.0, 1.25],
    ]


def test_a_formula_without_variables_is_a_number():
    assert formula.parse("1/gamma(alpha)", ("t", "s"), {"alpha": 1.0}) == 1.0


def test_values_outside_the_domain_are_quietly_not_finite():
    assert np.isnan(formula.parse("log(u) + u^0.5", ("u",))(-1))
    assert formula.parse("9^9^9^9") == math.inf


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("2t", r"product with \*"),
        ("2(t + 1)", r"product with \*"),
        ("t(1 - t)", r"product with \*"),
        ("sin(t", "brackets"),
        ("0,5*t", "decimal mark"),
        ("t²", "'²'"),
        ("t # note", "'#'"),
        ("x + 1", "unknown name 'x'; this formula may use t"),
        ("sine(t)", "unknown function 'sine'"),
        ("sin", "is a function"),
        ("log(t, 2)", "takes 1 argument"),
        ("t // 2", "no meaning"),
        ("1j", "no meaning"),
        ("True", "no meaning"),
        ("t.real", "no meaning"),
        ("t if t else 1", "no meaning"),
        ("exp(x=t)", "no meaning"),
        ("print(t)", "unknown function"),
        ("'text'", "no meaning"),
        pytest.param("-" * 300 + "t", "nested", id="deep"),
        pytest.param("t" + "+t" * 100_000, "nested", id="long"),
        pytest.param("(t" + "+t" * 400 + ").real", "nested|no meaning", id="long-and-wrong"),
    ],
)
def test_what_is_not_mathematics_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        formula.parse(text, ("t",))
