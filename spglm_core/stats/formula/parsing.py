"""Model formulas in the notation of Wilkinson and Rogers, as R, patsy and formulaic use it."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ...errors import FormulaError, LimitError, did_you_mean
from ...limits import DESIGN_COLUMNS, FORMULA_LENGTH
from .expressions import Expression, Token, checked, column_of, read_tree, tokenize
from .names import quote_name
from .terms import Term, Variable, variable_of

MAX_INTERACTION_ORDER = 8
_INTERCEPT = Term()
_END = Token("end", "", "")


def _unique(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))


@dataclass(frozen=True)
class Formula:
    """A parsed formula. Nothing in it depends on data.

    Attributes
    ----------
    terms
        The fixed terms without the intercept: main effects first, then interactions by their order.
    groups
        For each random intercept, the columns whose combinations form its groups.
    """

    text: str
    response: Expression | None = field(compare=False)
    intercept: bool
    terms: tuple[Term, ...]
    offsets: tuple[Variable, ...]
    groups: tuple[tuple[str, ...], ...]

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(dict.fromkeys(variable for term in self.terms for variable in term.variables))

    @property
    def response_text(self) -> str:
        """The response for labels: a column's name or the expression. Empty in a one-sided formula."""
        return (self.response.column or self.response.label) if self.response else ""

    @property
    def response_columns(self) -> tuple[str, ...]:
        return self.response.columns if self.response else ()

    @property
    def offset_columns(self) -> tuple[str, ...]:
        return _unique(column for offset in self.offsets for column in offset.columns)

    @property
    def covariate_columns(self) -> tuple[str, ...]:
        """The columns of the terms and offsets."""
        return _unique(column for part in (*self.variables, *self.offsets) for column in part.columns)

    @property
    def factor_columns(self) -> tuple[str, ...]:
        """The columns given to C() as they are."""
        inner = (part.expression for part in self.variables if part.kind == "C")
        return _unique(expression.column for expression in inner if expression and expression.column)

    @property
    def text_columns(self) -> tuple[str, ...]:
        """The columns that the formula itself treats as labels: in C(), in groups, or compared with text."""
        expressions = [self.response, *(part.expression for part in (*self.variables, *self.offsets))]
        compared = [column for expression in expressions if expression for column in expression.text_columns]
        return _unique(
            [*self.factor_columns, *compared, *(column for group in self.groups for column in group)]
        )

    @property
    def uses_coordinates(self) -> bool:
        return any(variable.kind == "trend" for variable in self.variables)

    @property
    def response_kind(self) -> str:
        """What the response is: a ``column``, an ``indicator`` (a comparison), or ``transformed``."""
        if self.response is None:
            return "column"
        node = self.response.node
        while isinstance(node, ast.Call) and ast.unparse(node.func) == "I":
            node = node.args[0]
        if column_of(node) is not None:
            return "column"
        return "indicator" if isinstance(node, (ast.Compare, ast.BoolOp)) else "transformed"

    def term(self, name: str) -> Term:
        """Find a term by its label or by any spelling of it."""
        known = {term.label: term for term in self.terms}
        if name in known:
            return known[name]
        wanted = parse_formula(f"~ {name}").terms
        if len(wanted) != 1 or wanted[0] not in self.terms:
            raise FormulaError(f"The formula has no term '{name}'.{did_you_mean(name, known)}")
        return self.terms[self.terms.index(wanted[0])]

    def with_terms(self, terms: Iterable[Term]) -> Formula:
        """Return the formula with other fixed terms, and the same response, intercept, offsets and groups."""
        parts = [term.text for term in terms]
        if not (self.intercept and parts):
            parts.insert(0, "1" if self.intercept else "0")
        parts += [offset.text for offset in self.offsets]
        parts += [f"(1 | {':'.join(map(quote_name, group))})" for group in self.groups]
        return parse_formula(f"{self.response.label if self.response else ''} ~ {' + '.join(parts)}")


def _union(*parts: Iterable[Term]) -> list[Term]:
    terms: dict[Term, None] = {}
    for term in (term for part in parts for term in part):
        terms[term] = None
        if len(terms) > DESIGN_COLUMNS.maximum:
            raise LimitError(
                f"The formula expands to more than {DESIGN_COLUMNS.maximum} terms. Use fewer interactions."
            )
        if len(term.variables) > MAX_INTERACTION_ORDER:
            raise LimitError(
                f"The formula has an interaction of more than {MAX_INTERACTION_ORDER} variables."
            )
    return list(terms)


def _product(terms: Iterable[Term]) -> Term:
    return Term(tuple(dict.fromkeys(variable for term in terms for variable in term.variables)))


def _interact(left: list[Term], right: list[Term]) -> list[Term]:
    return _union(_product((one, other)) for one in left for other in right)


class _Parser:
    """Recursive descent through the right-hand side. From loose to tight: ``+ -``, ``* /``, ``:``, ``**``."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        self.tokens = [*tokens, _END]
        self.position = 0
        self.groups: list[tuple[str, ...]] = []

    def take(self, *symbols: str) -> str:
        token = self.tokens[self.position]
        if token.kind != "symbol" or token.value not in symbols:
            return ""
        self.position += 1
        return token.value

    def unexpected(self) -> FormulaError:
        token = self.tokens[self.position]
        if token is _END:
            return FormulaError(
                "The formula ends where a term should follow. Write 'response ~ 1' for no covariate."
            )
        if token.source == "|":
            return FormulaError("Only random intercepts are available. Add them as + (1 | group).")
        before = " ".join(
            earlier.source for earlier in self.tokens[max(self.position - 3, 0) : self.position]
        )
        return FormulaError(
            f"The formula has an unexpected '{token.source}' after '{before or '~'}'. Join terms with +, put "
            "arithmetic and comparisons inside I(), and put a column name with spaces or signs in backticks."
        )

    def sum(self, *, outermost: bool = False) -> list[Term]:
        terms = [_INTERCEPT] if outermost else []
        sign = self.take("+", "-") or "+"
        while sign:
            if sign == "+" and self.take("-"):
                sign = "-"
            ahead = [token.source for token in self.tokens[self.position : self.position + 3]]
            if outermost and ahead[0] in ("0", "1"):
                self.position += 1
                terms = [term for term in terms if term != _INTERCEPT]
                terms += [_INTERCEPT] if (sign == "+") == (ahead[0] == "1") else []
            elif outermost and sign == "+" and ahead == ["(", "1", "|"]:
                self.position += 3
                self.random_intercepts()
            elif sign == "+":
                terms = _union(terms, self.product())
            else:
                removed = set(self.product())
                terms = [term for term in terms if term not in removed]
            sign = self.take("+", "-")
        return terms

    def random_intercepts(self) -> None:
        for term in self.product():
            columns = [part.expression.column if part.expression else None for part in term.variables]
            if None in columns or any(part.kind not in ("plain", "C") for part in term.variables):
                raise FormulaError(f"The groups of a random intercept must be columns, not {term.text}.")
            if set(columns) not in [set(group) for group in self.groups]:
                self.groups.append(_unique(map(str, columns)))
        if not self.take(")"):
            raise self.unexpected()

    def product(self) -> list[Term]:
        terms = self.interaction()
        while operator := self.take("*", "/"):
            right = self.interaction()
            if operator == "*":
                terms = _union(terms, right, _interact(terms, right))
            else:
                terms = _union(terms, _interact([_product(terms)], right))
        return terms

    def interaction(self) -> list[Term]:
        terms = self.power()
        while self.take(":"):
            terms = _interact(terms, self.power())
        return terms

    def power(self) -> list[Term]:
        base = self.atom()
        if not self.take("**", "^"):
            return base
        exponent = self.tokens[self.position]
        if exponent.kind != "number":
            raise self.unexpected()
        if len(base) == 1:  # R would read x^2 as x, which nobody means
            raise FormulaError(f"Write a power as I({base[0].text} ** {exponent.source}), or use poly().")
        if not exponent.value.isdigit() or float(exponent.value) < 1:
            raise FormulaError(
                f"A sum of terms can be crossed a whole number of times, not {exponent.source}."
            )
        self.position += 1
        terms = base
        for _ in range(int(min(float(exponent.value), MAX_INTERACTION_ORDER + 1)) - 1):
            terms = _union(terms, _interact(terms, base))
        return terms

    def atom(self) -> list[Term]:
        if self.take("("):
            if (
                self.tokens[self.position].kind == "number"
                and self.tokens[self.position + 1].kind == "symbol"
            ):
                raise FormulaError(
                    "A number cannot stand in these brackets. Put arithmetic inside I(), write + 0 or - 1 "
                    "outside them for no intercept, and add a random intercept (there are no random "
                    "slopes) as + (1 | group)."
                )
            terms = self.sum()
            if not self.take(")"):
                raise self.unexpected()
            return terms
        start = self.position
        if self.tokens[start].kind not in ("name", "quoted"):
            raise self.unexpected()
        self.position += 1
        if self.tokens[start].kind == "quoted" or not self.take("("):
            return [Term((variable_of(read_tree([self.tokens[start]._replace(kind="quoted")])),))]
        depth = 1
        while depth:
            source = self.tokens[self.position].source
            depth += (source == "(") - (source == ")")
            self.position += 1
        return [Term((variable_of(read_tree(self.tokens[start : self.position])),))]


def parse_formula(text: str) -> Formula:
    """Read a formula such as ``count ~ log(depth) * C(zone) + offset(log(area)) + (1 | year)``.

    Raises
    ------
    FormulaError, LimitError
        For any text that is not a formula within the limits.
    """
    if not isinstance(text, str):
        raise FormulaError(f"The formula must be text such as 'count ~ depth', not a {type(text).__name__}.")
    if len(text) > FORMULA_LENGTH.maximum:
        raise LimitError(
            f"The formula has {len(text)} characters, and the limit is {FORMULA_LENGTH.maximum}."
        )
    tokens = tokenize(text)
    sources = [token.source for token in tokens]
    tilde = sources.index("~") if sources.count("~") == 1 else None
    if tilde is None or sources[:tilde].count("(") != sources[:tilde].count(")"):
        raise FormulaError(
            "The formula needs one ~ between the response and the terms, as in 'count ~ depth' or 'count ~ "
            "1'."
        )
    left = [tokens[0]._replace(kind="quoted")] if tilde == 1 and tokens[0].kind == "name" else tokens[:tilde]
    response = checked(read_tree(left)) if left else None
    parser = _Parser(tokens[tilde + 1 :])
    found = parser.sum(outermost=True)
    if parser.tokens[parser.position] is not _END:
        raise parser.unexpected()
    offsets = [term for term in found if any(variable.kind == "offset" for variable in term.variables)]
    if any(len(term.variables) > 1 for term in offsets):
        raise FormulaError("An offset cannot be part of an interaction. Add it with +.")
    for term in (term for term in found if len(term.variables) > 1):
        if random := [variable.text for variable in term.variables if variable.is_random]:
            raise FormulaError(f"{random[0]} cannot be part of an interaction. Add it with +.")
    terms = sorted(
        (term for term in found if term.variables and term not in offsets), key=lambda t: len(t.variables)
    )
    if response and response.label in [variable.text for term in terms for variable in term.variables]:
        raise FormulaError(
            f"The response {response.label} is also among the terms. Remove it from the right of ~."
        )
    return Formula(
        text.strip(),
        response,
        _INTERCEPT in found,
        tuple(terms),
        tuple(term.variables[0] for term in offsets),
        tuple(parser.groups),
    )
