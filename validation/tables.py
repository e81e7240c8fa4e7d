"""The tables of docs/validation.md."""

import textwrap
from collections.abc import Iterable

import numpy as np

from . import dolan, gotway_stroup, gstat, marx_stroup, rhizoctonia
from .cases import Case, Result

PAPERS = {
    "Gotway and Stroup (1997)": gotway_stroup.CASES,
    "Marx and Stroup (1993)": marx_stroup.CASES,
    "Dolan (1999)": dolan.CASES,
    "Radack and An (2021), and Ver Hoef": rhizoctonia.CASES,
}
CASES = [case for cases in PAPERS.values() for case in cases]
_SHOWN = 6


def _numbers(values: object) -> str:
    if values is None:
        return ""
    numbers = np.atleast_1d(np.asarray(values, dtype=float))
    shown = ", ".join(f"{round(number, 8):.{6 if len(numbers) == 1 else 4}g}" for number in numbers[:_SHOWN])
    return shown + f", ... ({len(numbers)} values)" * (len(numbers) > _SHOWN)


def _error(result: Result) -> str:
    """Round up to a power of ten, so that the page does not change with the last bits of a platform."""
    return (
        f"< 1e{max(int(np.ceil(np.log10(result.error + 1e-300))), -9)}"
        if np.isfinite(result.error)
        else "none"
    )


def _table(header: str, rows: Iterable[Iterable[str]]) -> list[str]:
    return [
        f"| {header} |",
        "|---" * (header.count("|") + 1) + "|",
        *(f"| {' | '.join(row)} |" for row in rows),
        "",
    ]


def _case(case: Case, results: list[Result]) -> list[str]:
    def verdict(result: Result) -> str:
        differs = result.published is not None and result.tol_published is None
        return "FAIL" if not result.passed else "pass; print differs" if differs else "pass"

    rows = [
        (f"`{r.quantity}`", _numbers(r.published), _numbers(r.ours), _error(r), verdict(r)) for r in results
    ]
    why = [textwrap.fill(case.why, 110), ""] if case.why else []
    return [f"### {case.title}", "", *_table("Quantity | Published | Ours | Error | Check", rows), *why]


def tables() -> tuple[str, int, list[str]]:
    """Run everything. Return the Markdown, the number of failures, and the cases whose data are absent."""
    lines, everything = [], []
    for paper, cases in PAPERS.items():
        lines += [f"## {paper}", ""]
        for case in (case for case in cases if case.available):
            results = case.results()
            lines, everything = lines + _case(case, results), everything + results
    peers = [result for check in gstat.CHECKS for result in check()]
    rows = [
        (r.quantity.replace("_", " "), _error(r), f"{r.tol_computed:g}", "pass" if r.passed else "FAIL")
        for r in peers
    ]
    lines += [
        "## Variograms and kriging against gstat",
        "",
        *_table("Comparison | Error | Tolerance | Check", rows),
    ]
    failures, absent = (
        sum(not r.passed for r in everything + peers),
        [c.name for c in CASES if not c.available],
    )
    total = (
        f"{len(everything) + len(peers) - failures} of {len(everything) + len(peers)} checks pass: "
        f"{len(everything)} quantities in {len(CASES) - len(absent)} cases from the papers, and "
        f"{len(peers)} comparisons with gstat."
    )
    return "\n".join([total, "", *lines]), failures, absent
