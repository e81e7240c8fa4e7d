"""The checks of a map: means that run away, and verdicts without support."""

import pandas as pd
from shapely.geometry import box
from simulated import survey
from support import FIXTURES

import spglm_core as sg

SITES, NAMED = survey(60, 1), {"method": "reml", "crs": 32617}


def said(result, code):
    notices = result.attrs["notices"] if isinstance(result, pd.DataFrame) else result.notices
    return [notice for notice in notices if notice.code == code]


def test_a_mean_beyond_all_samples_is_reported_with_its_area_and_cause(tmp_path):
    model = sg.fit("amount ~ depth", SITES, family="gamma", **NAMED)
    usual, deep = (
        model.surface(tmp_path / f"{at}.tif", cell_size=1000, constants={"depth": at}) for at in (20, 400)
    )
    assert not said(usual, "mean-beyond-samples") + said(usual, "mean-mostly-tail")
    (notice,) = said(deep, "mean-beyond-samples")
    assert notice.warning
    assert f"{100 * deep.cells:,} ha" in notice.message
    assert "covariates outside their sampled range" in notice.message


def test_a_mean_that_is_mostly_tail_is_reported_and_stays_within_its_limits():
    held = {"partial_sill": 20, "range": 500, "nugget": 0.1}
    model = sg.fit("amount", SITES, family="lognormal", fix=held, **NAMED)
    found = model.predict(pd.DataFrame({"x": [560e3], "y": [5060e3]}))
    assert "distance from all sites" in said(found, "mean-mostly-tail")[0].message
    assert (found["mean"] <= found["mean_upper"]).all()


def test_no_verdict_rests_on_extrapolation_alone(tmp_path):
    model = sg.fit("value ~ depth", SITES, family="gaussian", **NAMED)
    places = pd.DataFrame({"x": [505e3, 505e3, 590e3], "y": 5005e3, "depth": [20, 60, 20]})
    found = model.predict(places, thresholds=[-9])
    assert (found["p_mean_above_-9"] > 0.99).all()
    assert found["class_-9"].tolist() == [2, 1, 1]
    assert said(found, "verdict-withheld")
    zone = box(504e3, 5004e3, 506e3, 5006e3)
    for depth, verdict, areas in ((20, "fail", 1), (60, "uncertain", 0)):
        judging = {"constants": {"depth": depth}, "thresholds": [-9]}
        assert model.zones(zone, **judging)["class_-9"].iloc[0] == verdict
        assert len(model.areas(clip=zone, cell_size=500, **judging)) == areas


def test_clipped_means_leave_a_zones_estimate_inside_its_limits():
    held = {"range": 3000, "partial_sill": 8, "nugget": 0.05}
    model = sg.fit("pcb", FIXTURES / "cases/laboratory/spike.csv", method="quasi", fix=held, crs=32617)
    zone = model.zones(box(500_000, 4_700_000, 501_000, 4_700_200)).iloc[0]
    assert 1.05 * zone["lower"] < zone["mean"] < zone["upper"] / 1.05


def test_a_mean_below_the_detection_limit_is_not_beyond_the_samples():
    limit = SITES["value"].quantile(0.8)
    table = SITES.assign(value=SITES["value"].astype(str).where(SITES["value"] > limit, f"<{limit}"))
    found = sg.fit("value", table, family="gaussian", **NAMED).predict(SITES)
    assert found["mean"].min() < limit - 0.25 * (SITES["value"].max() - limit)
    assert not said(found, "mean-beyond-samples")
