"""Coverage and bias in surveys simulated as the Georgian Bay example was.

    python benchmarks/interval_coverage.py [SIMULATIONS [METHOD ...]]

Every method is fitted to the same surveys. The exit status is 1 if an interval of ``reml`` for a coefficient,
a new observation or a zone mean covers less than 92% or more than 98% of the time.
"""

import sys
import time

import numpy as np

import spglm_core as sg

# As in tools/make_example.py.
SILL = np.log1p(0.456)
TRUTH = {
    "Intercept": np.log(17) - 0.758 * np.log(22) - SILL / 2,
    "log(depth_m)": 0.758,
    "partial_sill": SILL,
    "nugget": 0.0,
    "range": 1000 / 0.1271,
}


def main(simulations="1000", *methods):
    data, missed = sg.example(), False
    model = sg.fit(data.formula, data.sites, family=data.family, method="reml", water=data.water)
    for method in methods or ("reml", "quasi-latent", "quasi"):
        start = time.process_time()
        study = model.simulation_study(
            simulations=int(simulations), truth=TRUTH, method=method, zones=data.zones, rasters=data.rasters
        )
        ranges = study.estimates["range"] / TRUTH["range"]
        print(f"== {method} ({time.process_time() - start:.0f} s of CPU)\n{study.summary()}\n")
        print(f"Range: mean {ranges.mean() - 1:+.1%}, median {ranges.median() - 1:+.1%}")
        print(f"1 / range, which is Dolan's theta3: mean {(1 / ranges).mean() - 1:+.1%}")
        print(*study.notices, "", sep="\n", flush=True)
        if method == "reml":
            coefficients = study.table.loc[["Intercept", "log(depth_m)"], "coverage"]
            predictions = study.predictions.loc[["new observations", "zone means"], "coverage"]
            missed = not all(0.92 <= coverage <= 0.98 for coverage in (*coefficients, *predictions))
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
