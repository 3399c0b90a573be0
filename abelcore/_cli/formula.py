"""Formulas as NumPy functions.

Python's parser supplies the syntax tree, which is then read as mathematics: only the numbers,
operators and functions listed here have a meaning, and nothing is compiled or executed.
"""

import ast
import functools
import math
import operator
import re
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

# Maps the values of the variables to the value of one part of a formula.
Term = Callable[[Sequence[Any]], Any]

MAX_DEPTH = 200  # keeps reading and evaluation well inside Python's recursion limit


@contextmanager
def _killable() -> Iterator[None]:
    """Let Ctrl-C end the process, since Python acts on it only once compiled code returns."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _special(name: str) -> Callable[..., Any]:
    def function(*args: Any) -> Any:
        import scipy.special

        with _killable():  # some sum a series for ever, as hyp1f1(0.5, 1, 1e308) does
            return getattr(scipy.special, name)(*args)

    return function


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    """Make a test give 1 or 0, because NumPy's booleans do not add like numbers."""
    return lambda *args: test(*args) * 1.0


CONSTANTS = {"pi": math.pi, "e": math.e}

# name: (number of arguments, function)
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{n: (1, getattr(np, n)) for n in ("sqrt", "cbrt", "abs", "sign", "floor", "ceil")},
    **{n: (1, getattr(np, n)) for n in ("exp", "expm1", "log", "log1p", "log2", "log10")},
    **{
        prefix + name: (1, getattr(np, ("arc" if prefix else "") + name))
        for prefix in ("", "a", "arc")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    **{n: (1, _special(n)) for n in ("gamma", "erf", "erfc", "erfcx", "erfi", "dawsn")},
    **{n: (2, _special(n)) for n in ("beta", "gammainc", "jv", "yv", "iv", "kv")},
    "hyp1f1": (3, _special("hyp1f1")),
    "hyp2f1": (4, _special("hyp2f1")),
    "ln": (1, np.log),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "where": (3, np.where),
}

OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: operator.pow,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: _truth(np.less),
    ast.LtE: _truth(np.less_equal),
    ast.Gt: _truth(np.greater),
    ast.GtE: _truth(np.greater_equal),
    ast.And: _truth(np.logical_and),
    ast.Or: _truth(np.logical_or),
}

_SPELLINGS = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*", "π": "pi", "α": "alpha"})


def parse(
    text: str, variables: Sequence[str] = (), constants: Mapping[str, float] | None = None
) -> Callable[..., Any] | float:
    """Return a function of `variables`, in that order, or a number if none of them appears."""
    source, tree = _plain(text), _syntax_tree(text)
    known = {**CONSTANTS, **(constants or {})}

    def term(node: ast.expr, depth: int) -> Term:
        def apply(function: Callable[..., Any], *operands: ast.expr) -> Term:
            return _composed(function, [term(operand, depth + 1) for operand in operands])

        part = source[node.col_offset : node.end_col_offset]
        if depth > MAX_DEPTH:
            raise ValueError(f"the formula is nested more than {MAX_DEPTH} operations deep")
        match node:
            case ast.Constant(value) if type(value) in (int, float):
                return _constant(float(repr(value)))  # an enormous integer becomes inf
            case ast.Name(name) if name in variables:
                return operator.itemgetter(variables.index(name))
            case ast.Name(name) if name in known:
                return _constant(known[name])
            case ast.Name(name) if name in FUNCTIONS:
                raise ValueError(f"{name} is a function: write {name}(...)")
            case ast.Name(name):
                raise ValueError(
                    f"unknown name {name!r}; this formula may use {', '.join([*variables, *known])}"
                )
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return apply(OPERATORS[type(op)], operand)
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return apply(OPERATORS[type(op)], left, right)
            case ast.BoolOp(op, operands):
                return apply(lambda *x: functools.reduce(OPERATORS[type(op)], x), *operands)
            case ast.Compare(left, ops, rest) if all(type(op) in OPERATORS for op in ops):
                tests = [OPERATORS[type(op)] for op in ops]
                return apply(
                    lambda *x: math.prod(test(x[i], x[i + 1]) for i, test in enumerate(tests)),
                    left,
                    *rest,
                )
            case ast.Call(ast.Name(name), args, []) if name in FUNCTIONS:
                count, function = FUNCTIONS[name]
                if len(args) != count:
                    raise ValueError(f"{name} takes {count} argument(s), not {len(args)}")
                return apply(function, *args)
            case ast.Call(ast.Name(name), _, []) if name not in (*variables, *known):
                raise ValueError(f"unknown function {name!r}; there are {', '.join(FUNCTIONS)}")
            case ast.Call(_, _, []):
                raise ValueError(f"cannot read {part!r}; write a product with *")
        raise ValueError(f"{part!r} has no meaning in a formula")

    root = term(tree, 0)

    def formula(*values: Any) -> Any:
        # The solver probes outside a function's domain on purpose, and judges NaN itself.
        with np.errstate(all="ignore"):
            return root([np.asarray(value, dtype=float) for value in values])

    return formula if names(text) & set(variables) else float(formula())


def number(text: str) -> float:
    """Evaluate a formula without variables, such as 1/3."""
    value = parse(text)
    if callable(value) or not math.isfinite(value):
        raise ValueError(f"{text!r} is not a finite number")
    return value


def names(text: str) -> set[str]:
    """Return every name in a formula."""
    return {node.id for node in ast.walk(_syntax_tree(text)) if isinstance(node, ast.Name)}


def variables(text: str) -> set[str]:
    """Return the names in a formula that stand for values, and not for functions."""
    nodes = list(ast.walk(_syntax_tree(text)))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    return {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}


def _plain(text: str) -> str:
    return " ".join(text.translate(_SPELLINGS).split())


def _syntax_tree(text: str) -> ast.expr:
    source = _plain(text)
    if not source:
        raise ValueError("the formula is empty")
    # Python would read t² as the name t2, and drop whatever follows a #.
    if stray := re.search(r"[^\w .,()+\-*/<>=]", source, re.ASCII):
        raise ValueError(f"{stray[0]!r} has no meaning in a formula")
    if source.count("(") != source.count(")"):
        raise ValueError(f"the brackets in {text!r} do not match")
    try:
        with warnings.catch_warnings(action="error"):
            tree = ast.parse(source, mode="eval").body
    except SyntaxError:
        product = re.search(r"(\b[\d.]+|\)) ?[A-Za-z]|[\w)] \w|\)\d", source)
        hint = "; write a product with *, as in 2*t" if product else ""
        raise ValueError(f"cannot read {text!r} as a formula{hint}") from None
    except (RecursionError, MemoryError):
        raise ValueError("the formula is nested too deeply") from None
    if isinstance(tree, ast.Tuple):
        raise ValueError(f"{text!r} has a stray comma; the decimal mark here is a point")
    return tree


def _constant(value: float) -> Term:
    return lambda values: np.float64(value)


def _composed(function: Callable[..., Any], operands: list[Term]) -> Term:
    return lambda values: function(*[operand(values) for operand in operands])
