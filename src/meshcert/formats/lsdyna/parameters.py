"""The values of *PARAMETER and *PARAMETER_EXPRESSION."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.truediv, ast.Pow: math.pow, ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs, "min": min, "max": max, "sqrt": math.sqrt, "exp": math.exp,
    "sin": math.sin, "cos": math.cos, "tan": math.tan,
    "asin": math.asin, "acos": math.acos, "atan": math.atan, "atan2": math.atan2,
}  # fmt: skip
_LONGEST_EXPRESSION = 400


def value_of(field: bytes, parameters: Mapping[bytes, float]) -> float | None:
    """Of a number, a blank, &name or -&name. None if it has none."""
    if named := re.fullmatch(rb"(-?)&(\w+)", field):
        value = parameters.get(named[2].lower())
        return -value if named[1] and value else value
    # Fortran writes 1.5D-3 and 1.5-3.
    spelled = re.sub(rb"[dD]|(?<=[\d.])(?=[+-])", b"e", field).replace(b"_", b"?")
    try:
        value = float(spelled or 0)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def evaluate(expression: bytes, parameters: Mapping[bytes, float]) -> float | None:
    """None for anything but plain arithmetic on known parameters."""

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int() | float() as number):
                return number
            case ast.Name(id=name):
                return {b"pi": math.pi}.get(name.encode()) or parameters[name.encode()]
            case ast.UnaryOp(op=op, operand=operand):
                return _OPERATORS[type(op)](value(operand))
            case ast.BinOp(left=left, op=op, right=right):
                a, b = value(left), value(right)
                if isinstance(op, ast.Div) and isinstance(a, int) and isinstance(b, int):
                    return math.trunc(a / b)  # As in Fortran.
                return _OPERATORS[type(op)](a, b)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return _FUNCTIONS[name](*map(value, arguments))
        raise ValueError

    text = expression.replace(b"&", b"").strip().lower()
    if len(text) > _LONGEST_EXPRESSION or re.search(rb"[^\w\s.,()*/+-]|\d[a-df-z_]", text):
        return None
    try:
        result = float(value(ast.parse(text, mode="eval").body))
    except (ArithmeticError, KeyError, RecursionError, SyntaxError, TypeError, ValueError):
        return None
    return result if math.isfinite(result) else None
