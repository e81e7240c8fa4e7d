"""The arithmetic inside a formula's terms: read with `ast`, held to an allow-list, and evaluated on arrays.

Names never reach Python's parser. Each is replaced by a placeholder first, so that keywords, dots and
anything in backticks can name a column.
"""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Callable, NamedTuple

import numpy as np

from ...arrays import Floats
from ...catalog import TERMS
from ...errors import FormulaError, LimitError, did_you_mean
from ...limits import FORMULA_NESTING
from .names import BARE_NAME, RESERVED, quote_name

FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "I": np.positive,
    "log": np.log,
    "log1p": np.log1p,
    "log2": np.log2,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
}
TERM_FUNCTIONS = ("C", "poly", "trend", "scale", "center", "offset")
"""These, and those of `catalog.TERMS`, make a whole term and cannot stand inside arithmetic."""

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_TESTS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
}
_HINTS = {
    "cbind": "Give the successes as the response, and the column of totals as the option 'trials'.",
    "factor": "Write C(column) for a factor.",
    "as.factor": "Write C(column) for a factor.",
    "ln": "The natural logarithm is log().",
}
_PYTHON_SPELLING = {"^": "**", "&": "and", "|": "or"}
_MOST_NESTED_OPERATIONS = 100  # a long sum is a deep tree, and Python's stack is finite
_TOKEN = re.compile(
    rf"""(?P<space>\s+)
    |(?P<quoted>`(?:[^`]|``)+`)
    |(?P<text>"(?:[^"]|"")*"|'(?:[^']|'')*')
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>{BARE_NAME})
    |(?P<symbol>\*\*|[<>=!]=|[-+*/:^~|&(),<>=])""",
    re.VERBOSE,
)


class Token(NamedTuple):
    """A piece of a formula. ``value`` is without its quotes."""

    kind: str
    value: str
    source: str


def tokenize(text: str) -> list[Token]:
    """Split a formula, and check that its brackets match and are not nested too deeply."""
    tokens, position, depth = [], 0, 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            raise FormulaError(
                f"The formula cannot be read from {text[position : position + 20]!r} on. Close every quote, "
                "list the terms one by one, and put a column name with spaces or signs in backticks: "
                "`depth (m)`."
            )
        kind, source, position = str(match.lastgroup), match.group(), match.end()
        depth += (source == "(") - (source == ")")
        if depth < 0:
            break
        if depth > FORMULA_NESTING.maximum:
            raise LimitError(
                f"The formula nests brackets more than {FORMULA_NESTING.maximum} deep. Simplify it."
            )
        if kind in ("quoted", "text"):
            tokens.append(Token(kind, source[1:-1].replace(source[0] * 2, source[0]), source))
        elif kind != "space":
            tokens.append(Token(kind, source, source))
    if depth:
        raise FormulaError(f"The formula has a '{'(' if depth > 0 else ')'}' without its partner.")
    return tokens


@dataclass(frozen=True, eq=False)
class Expression:
    """Checked arithmetic on columns.

    ``label`` is its standard spelling, which reads back as the same expression. ``text_columns`` are the
    columns that it compares with text.
    """

    node: ast.expr
    label: str
    columns: tuple[str, ...]
    text_columns: tuple[str, ...]

    @property
    def column(self) -> str | None:
        """The column's name, if the expression is nothing more."""
        return column_of(self.node)

    @property
    def coded_columns(self) -> tuple[str, ...]:
        """The columns that it tests for equality, whose values are therefore codes and not amounts."""
        tests = [node for node in ast.walk(self.node) if isinstance(node, ast.Compare)]
        equal = [test for test in tests if any(isinstance(op, (ast.Eq, ast.NotEq)) for op in test.ops)]
        return tuple(
            name for test in equal for side in (test.left, *test.comparators) if (name := column_of(side))
        )

    def evaluate(self, numbers: Callable[[str], Floats], equals: Callable[[str, str], Floats]) -> Floats:
        """Compute the values. ``equals(column, text)`` gives 1, 0 or NaN. NaN in gives NaN out."""
        with np.errstate(all="ignore"):
            return _evaluate(self.node, numbers, equals)


def column_of(node: ast.AST) -> str | None:
    """Return the column that a node names, or None."""
    if not isinstance(node, ast.Name) or node.id in RESERVED or node.id.startswith("'"):
        return None
    return node.id[1:-1].replace("``", "`") if node.id.startswith("`") else node.id


class _Restore(ast.NodeTransformer):
    """Put the tokens back in the place of their placeholders, text and names both with their quotes."""

    def __init__(self, tokens: Mapping[str, Token]) -> None:
        self.tokens = tokens

    def visit_Name(self, node: ast.Name) -> ast.expr:
        token = self.tokens[node.id]
        if token.kind == "text":
            return ast.Name("'" + token.value.replace("'", "''") + "'", ast.Load())
        constant = token.kind == "name" and token.value in RESERVED
        return ast.Name(token.value if constant else quote_name(token.value), ast.Load())

    def visit_keyword(self, node: ast.keyword) -> ast.keyword:
        name = self.tokens[node.arg].value if node.arg else "**"
        return ast.keyword(name, self.visit(node.value))


def read_tree(tokens: Sequence[Token]) -> ast.expr:
    """Parse tokens into a tree that is not yet checked against the allow-list."""
    placeholders, words = {}, []
    for token in tokens:
        if token.kind == "symbol":
            words.append(_PYTHON_SPELLING.get(token.value, token.value))
        elif token.kind == "number":
            if not math.isfinite(float(token.value)):
                raise FormulaError(f"The number {token.value[:20]} in the formula is too large.")
            words.append(token.value.lstrip("0") or "0" if token.value.isdigit() else token.value)
        else:
            words.append(f"v{len(words)}")
            placeholders[words[-1]] = token
    source = " ".join(token.source for token in tokens)
    if any(word[0].isdigit() or word[0] == "." for word, after in zip(words, words[1:]) if after == "("):
        raise FormulaError(f"'{source}' in the formula lacks a * between a number and a bracket.")
    try:
        tree = ast.parse(" ".join(words), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise FormulaError(
            f"'{source}' in the formula cannot be read. Put a column name with spaces or signs in backticks."
        ) from None
    level: list[ast.AST] = [tree]
    for _ in range(_MOST_NESTED_OPERATIONS):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise LimitError(f"A term of the formula chains more than {_MOST_NESTED_OPERATIONS} operations.")
    return _Restore(placeholders).visit(tree)


def text_of(node: ast.AST) -> str | None:
    """Return the text constant that a node holds, or None."""
    if isinstance(node, ast.Name) and node.id.startswith("'"):
        return node.id[1:-1].replace("''", "'")
    return None


def spell(node: ast.expr) -> str:
    """Return a tree's standard spelling in the language of formulas."""
    words = {"and": "&", "or": "|"}
    protected = r"`(?:[^`]|``)+`|'(?:[^']|'')*'"
    return re.sub(
        rf"{protected}|(?<= )(?:and|or)(?= )",
        lambda match: words.get(match.group(), match.group()),
        ast.unparse(node),
    )


def checked(node: ast.expr) -> Expression:
    """Hold a tree to the allow-list."""
    columns: dict[str, bool] = {}
    _check(node, columns)
    label = spell(node)
    if not columns:
        raise FormulaError(f"'{label}' in the formula uses no column.")
    return Expression(node, label, tuple(columns), tuple(name for name, text in columns.items() if text))


def _text_test(node: ast.Compare) -> tuple[str, str] | None:
    if isinstance(node.ops[0], (ast.Eq, ast.NotEq)):
        for one, other in ((node.left, node.comparators[0]), (node.comparators[0], node.left)):
            column, text = column_of(one), text_of(other)
            if column is not None and text is not None:
                return column, text
    return None


def _check(node: ast.expr, columns: dict[str, bool]) -> None:
    children: list[ast.expr] = []
    if isinstance(node, ast.Name) and text_of(node) is None:
        if (column := column_of(node)) is not None:
            columns.setdefault(column, False)
    elif isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
        children = [node.left, node.right]
    elif isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
        children = [node.operand]
    elif isinstance(node, ast.BoolOp):
        children = node.values
    elif isinstance(node, ast.Compare) and len(node.ops) == 1:
        if (test := _text_test(node)) is not None:
            columns[test[0]] = True
        else:
            children = [node.left, *node.comparators]
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        _check_call(node, node.func.id)
        children = node.args
    elif not isinstance(node, ast.Constant):
        raise FormulaError(
            f"{ast.unparse(node)} is not allowed in a formula. Use columns, numbers, + - * / **, single "
            "comparisons joined by & or |, and column == 'text'. Column names go in backticks, not quotes."
        )
    for child in children:
        _check(child, columns)


def _check_call(node: ast.Call, name: str) -> None:
    if name in (*TERM_FUNCTIONS, *TERMS):
        raise FormulaError(
            f"{name}() makes a term of its own, and cannot be used inside another or as the response."
        )
    if name not in FUNCTIONS:
        known = [*FUNCTIONS, *TERM_FUNCTIONS, *TERMS]
        hint = f" {_HINTS[name]}" if name in _HINTS else did_you_mean(name, known)
        raise FormulaError(
            f"There is no function '{name}' in formulas.{hint} The functions are: {', '.join(known)}. "
            "A column name that holds brackets goes in backticks: `depth (m)`."
        )
    if len(node.args) != 1 or node.keywords:
        raise FormulaError(f"{name}() takes exactly one argument.")


def _test(operator: ast.AST, left: Floats, right: Floats) -> Floats:
    return np.where(np.isnan(left) | np.isnan(right), np.nan, _TESTS[type(operator)](left, right))


def _evaluate(node: Any, numbers: Callable[[str], Floats], equals: Callable[[str, str], Floats]) -> Any:
    def value(child: ast.expr) -> Any:
        return _evaluate(child, numbers, equals)

    if isinstance(node, ast.Constant):
        return np.float64(ast.unparse(node))
    if isinstance(node, ast.Name):
        if (column := column_of(node)) is not None:
            return numbers(column)
        return np.float64(math.pi if node.id == "pi" else node.id.lower() == "true")
    if isinstance(node, ast.BinOp):
        return _OPERATORS[type(node.op)](value(node.left), value(node.right))
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS[type(node.op)](value(node.operand))
    if isinstance(node, ast.BoolOp):
        result = value(node.values[0])
        for operand in node.values[1:]:
            result = _test(node.op, result, value(operand))
        return result
    if isinstance(node, ast.Compare):
        if (test := _text_test(node)) is not None:
            return equals(*test) if isinstance(node.ops[0], ast.Eq) else 1 - equals(*test)
        return _test(node.ops[0], value(node.left), value(node.comparators[0]))
    return FUNCTIONS[node.func.id](value(node.args[0]))
