"""``python -m validation`` prints the tables; with ``--write`` it puts them in docs/validation.md."""

import argparse
import sys

from .cases import ROOT, SHARED
from .tables import tables

MARK = "<!-- The rest of this page is written by: python -m validation --write -->"


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m validation", description="Reproduce the source papers and gstat."
    )
    parser.add_argument("--write", action="store_true", help="update docs/validation.md")
    write = parser.parse_args().write
    text, failures, absent = tables()
    if absent:
        print(f"Skipped, with no data in {SHARED} (set SPGLM_SHARED): {', '.join(absent)}", file=sys.stderr)
    if not write:
        print(text)
    elif not absent:
        page = ROOT / "docs" / "validation.md"
        opening = page.read_text(encoding="utf-8").partition(MARK)[0]
        page.write_text(f"{opening}{MARK}\n\n{text}", encoding="utf-8")
    return int(bool(failures or (write and absent)))


if __name__ == "__main__":
    sys.exit(main())
