"""Time and memory to choose one analyte from a simulated portal export of 500,000 rows and 56 columns.

    python -m benchmarks.large_export

The peer is pandas, which reads the file and then filters it. The exit status is 1 beyond 1 GB.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from .measuring import FAILURES, check, run, show, timed

ROWS, ANALYTES, SITES = 500_000, 100, 5000


def write(path):
    rng, row = np.random.default_rng(0), np.arange(ROWS)
    site, values = row // ANALYTES, rng.lognormal(size=ROWS).round(4)
    table = pd.DataFrame(
        {
            "ActivityIdentifier": pd.Series(site).map("AGENCY_WQX-{}-SR".format),
            "ActivityTypeCode": "Sample-Routine",
            "ActivityStartDate": "2019-05-06",
            "LatitudeMeasure": rng.uniform(43, 44, SITES).round(5)[site],
            "LongitudeMeasure": rng.uniform(-82, -81, SITES).round(5)[site],
            "ResultIdentifier": pd.Series(row).map("STORET-{}".format),
            "CharacteristicName": pd.Series(row % ANALYTES).map("Analyte {}".format),
            "ResultDetectionConditionText": np.where(values < 0.5, "Not Detected", ""),
            "ResultMeasureValue": np.where(values < 0.5, np.nan, values),
            "ResultMeasure/MeasureUnitCode": "mg/kg",
            "DetectionQuantitationLimitMeasure/MeasureValue": 0.5,
        }
    )
    fillers = ("", "Final", "", "Surface Water", "Metals by plasma, total recoverable")
    table.assign(**{f"Other{k}": fillers[k % 5] for k in range(45)}).to_csv(path, index=False)


def ours(path):
    from spglm_core.gis.sites import read_sites
    from spglm_core.options.reading import ReadOptions

    options, response = ReadOptions(where="CharacteristicName=Analyte 7"), ["ResultMeasureValue"]
    with timed():
        sites = read_sites(path, options, response, response=response)
    return len(sites), int(np.count_nonzero(sites.censored))


def listed(path):
    import spglm_core as sg

    with timed():
        return len(sg.inspect(path).contents)


def by_pandas(path):
    with timed():
        table = pd.read_csv(path, low_memory=False).query("CharacteristicName == 'Analyte 7'")
    return len(table), int(table["ResultMeasureValue"].isna().sum())


def main():
    with tempfile.TemporaryDirectory() as folder:
        run(write, path := Path(folder, "export.csv"))
        print(f"{path.stat().st_size / 1e6:.0f} MB")
        chosen, peer, whole = (run(job, path) for job in (ours, by_pandas, listed))
    show("--where", chosen)
    show("pandas", peer, chosen)
    show("inspect, all rows", whole, chosen)
    check(chosen.answer == peer.answer and whole.answer == ANALYTES, "the same rows and non-detects")
    check(max(chosen.megabytes, whole.megabytes) < 1000, "under 1 GB")
    return int(bool(FAILURES))


if __name__ == "__main__":
    sys.exit(main())
