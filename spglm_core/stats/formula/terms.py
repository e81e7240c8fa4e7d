"""The variables and terms that a formula is made of."""

from __future__ import annotations

import ast
from dataclasses import dataclass, field

from ...catalog import TERMS
from ...errors import FormulaError
from .expressions import TERM_FUNCTIONS, Expression, checked, spell, text_of

MAX_DEGREE = 10
_KEYWORDS = {"C": ("ref",), "poly": ("degree", "raw"), "trend": ("degree",)}
_USAGE = {
    "C": "C(column) or C(column, ref='level')",
    "poly": f"poly(column, 2) or poly(column, 2, raw=True), with a degree from 1 to {MAX_DEGREE}",
    "trend": f"trend(1), with a degree from 1 to {MAX_DEGREE}",
}


@dataclass(frozen=True)
class Variable:
    """One factor of a term: a column, a transform of columns, or a basis such as ``poly(depth, 2)``.

    ``kind`` is ``plain`` or the function that makes it. Variables with the same ``text`` are equal.
    """

    text: str
    kind: str = field(compare=False)
    expression: Expression | None = field(compare=False)
    degree: int = field(default=1, compare=False)
    raw: bool = field(default=False, compare=False)
    reference: str | None = field(default=None, compare=False)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.expression.columns if self.expression else ()

    @property
    def is_random(self) -> bool:
        """Whether it adds a term to the covariance."""
        return self.kind in TERMS

    @property
    def label(self) -> str:
        """The name in tables: a lone column loses its backticks."""
        return (self.kind == "plain" and self.expression and self.expression.column) or self.text


@dataclass(frozen=True, eq=False)
class Term:
    """A product of variables, in any order. The empty product is the intercept."""

    variables: tuple[Variable, ...] = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and set(self.variables) == set(other.variables)

    def __hash__(self) -> int:
        return hash(frozenset(self.variables))

    def __str__(self) -> str:
        return self.label

    @property
    def label(self) -> str:
        return ":".join(variable.label for variable in self.variables) or "Intercept"

    @property
    def text(self) -> str:
        """The term as a formula spells it."""
        return ":".join(variable.text for variable in self.variables) or "1"

    def contains(self, other: Term) -> bool:
        """Say whether this is a higher-order relative of the other term, as ``a:b`` is of ``a``."""
        return set(other.variables) < set(self.variables)


def variable_of(node: ast.expr) -> Variable:
    """Check a column or a function call, and return it as a variable."""
    if not (
        isinstance(node, ast.Call)
        and isinstance(node.func, ast.Name)
        and node.func.id in (*TERM_FUNCTIONS, *TERMS)
    ):
        plain = checked(node)
        return Variable(plain.label, "plain", plain)
    kind = node.func.id
    misuse = FormulaError(f"{spell(node)} cannot be read. Write {_USAGE.get(kind, f'{kind}(column)')}.")
    allowed = _KEYWORDS.get(kind, ())
    positional = node.args if kind == "trend" else node.args[1:]
    settings = [*zip(allowed, positional), *((str(word.arg), word.value) for word in node.keywords)]
    given = dict(settings)
    if len(positional) > len(allowed) or len(given) < len(settings) or set(given) - set(allowed):
        raise misuse
    if kind != "trend" and not node.args:
        raise misuse
    expression = None if kind == "trend" else checked(node.args[0])
    degree = spell(given["degree"]) if "degree" in given else "1"
    raw = spell(given["raw"]).lower() if "raw" in given else "false"
    if degree not in map(str, range(1, MAX_DEGREE + 1)) or raw not in ("true", "false"):
        raise misuse
    reference = None
    if "ref" in given:
        reference = text_of(given["ref"])
        if reference is None:
            reference = spell(given["ref"]).strip("`")
    return Variable(spell(node), kind, expression, int(degree), raw == "true", reference)
