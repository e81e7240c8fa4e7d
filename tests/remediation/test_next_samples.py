"""The worth of further samples, against kriging with those samples in hand."""

import numpy as np
import pytest
from scipy import sparse, stats
from shapely.geometry import box

from spglm_core.prediction.distributions.predictive import Normal
from spglm_core.remediation.next_samples import Doubt, noise_ratio, settling_totals
from spglm_core.runtime.progress import SILENT

CELLS = (np.mgrid[:20, :20].reshape(2, -1).T + 0.5) * 50


def test_the_misjudged_area_is_what_simulated_samples_leave(gaussian, rasters, universal_kriging):
    options = {"goal": 8, "replacement": 5, "cell_size": 50, "rasters": rasters.whole, "draws": 200}
    result = gaussian.remedy(box(0, 0, 1000, 1000), new_samples=20, **options)
    level, outlook = (
        result.zones["action_level"].iloc[0],
        result.outlook.set_index("new_samples")["misjudged_ha"],
    )
    (mean, before), rng = universal_kriging(CELLS), np.random.default_rng(0)

    def misjudged(sites):
        """New samples move the map by a normal amount, whose variance is what they take off its error."""
        after = universal_kriging(CELLS, sites)[1].diagonal()
        maps = mean + np.sqrt(np.maximum(before.diagonal() - after, 0)) * rng.normal(size=(1000, 400))
        return stats.norm.cdf(-np.abs(maps - level) / np.sqrt(after)).sum(axis=1).mean() / 4

    chosen = np.column_stack([result.new_sites.geometry.x, result.new_sites.geometry.y])
    assert outlook.tolist() == pytest.approx([misjudged(chosen[:count]) for count in (0, 10, 20)], rel=0.005)
    assert outlook[20] < min(misjudged(rng.uniform(0, 1000, (20, 2))) for _ in range(5))


def test_a_total_narrows_as_kriging_says(universal_kriging):
    covariance = universal_kriging(CELLS)[1]
    sd = np.sqrt(covariance.diagonal())
    doubt = Doubt(np.arange(400), sd, covariance / np.outer(sd, sd), 0.5 / sd**2)
    picked, left = settling_totals(doubt, sparse.csr_matrix(np.ones(400)), 10, SILENT)
    assert left[-1] ** 2 == pytest.approx(universal_kriging(CELLS, CELLS[picked])[1].sum() / covariance.sum())
    singly = [universal_kriging(CELLS, CELLS[[cell]])[1].sum() for cell in (picked[0], *range(0, 400, 40))]
    assert singly[0] == min(singly)


def test_the_noise_of_a_sample_is_found_on_the_scale_of_scores(fit, survey):
    one = np.ones(1)
    assert noise_ratio(Normal(one, one, 5 * one, 2 * one, 3 * one)) == pytest.approx(1.5)
    model = fit(
        "level", family="lognormal", method="reml", fix={"partial_sill": 2, "nugget": 0.7, "range": 9}
    )
    state = model._fitted
    predictive = state.leave_one_out()
    assert noise_ratio(predictive) == pytest.approx(0.7 / (predictive.on_link_scale[1] ** 2 - 0.7), rel=1e-3)
