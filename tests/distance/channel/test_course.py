"""The coordinate across a channel, in rivers whose true course is known."""

import lakes
import numpy as np
import pytest
from rivers import River
from scipy.spatial.distance import cdist
from shapely.geometry import LineString, Point, Polygon, box

from spglm_core.distance.channel.course import Course
from spglm_core.distance.lake import Lake


def degrees_off(vectors, heading):
    return np.abs((np.degrees(np.arctan2(vectors[:, 1], vectors[:, 0]) - heading) + 90) % 180 - 90)


def delta():
    """A reach with an island, a side channel that rejoins it, a dead end, and a bay at its mouth."""
    side = LineString([(3000, 0), (3400, -700), (4800, -700), (5200, 0)]).buffer(50)
    water = (
        box(0, -150, 6000, 150).union(side).union(box(950, 0, 1050, 1500)).union(box(6000, -1200, 8400, 1200))
    )
    return water.difference(Polygon([(1800, 0), (2200, 50), (2600, 0), (2200, -50)]))


@pytest.mark.parametrize("river", [River(), River(9000, 150, 1800, 1.7)])
@pytest.mark.parametrize("drawn", [False, True])
def test_it_is_the_offset_from_a_meander_s_centreline(river, drawn):
    along, across = river.scatter(1000, 0)
    line = np.array(river.centreline.coords)
    # Lines need not be drawn the same way.
    course = Course(Lake(river.water), [line[:70], line[:68:-1]] if drawn else [])
    xy = river.at(along, across)
    found = course.across(xy)
    slope, level = np.polyfit(across, found, 1)
    assert abs(slope) == pytest.approx(1, abs=0.03)
    assert np.std(found - slope * across - level) < 0.04 * river.width
    assert np.quantile(degrees_off(course.along(xy), river.heading(along)), 0.9) < 4


def test_ragged_banks_do_not_turn_it():
    river, random = River(), np.random.default_rng(0)
    steps = np.linspace(0, river.length, 400)
    banks = [river.at(steps, side * (150 + random.uniform(0, 30, 400))) for side in (-1, 1)]
    along, across = river.scatter(1000, 0)
    found = Course(Lake(Polygon(np.vstack([banks[0], banks[1][::-1]])))).across(river.at(along, across))
    assert abs(np.corrcoef(found, across)[0, 1]) > 0.98


def test_it_passes_islands_turns_into_side_channels_and_fades_in_a_bay():
    course = Course(Lake(delta()))
    east = np.array([(400, 0), (2200, 100), (2200, -100), (4000, 0), (4100, -700.0)])
    north, bay = np.array([(1000, 800.0)]), np.array([(7200, 0), (7000, 900), (8200, -1000.0)])
    assert degrees_off(course.along(east), 0).max() < 8 and degrees_off(course.along(north), np.pi / 2) < 8
    assert np.hypot(*course.along(np.vstack([east, north])).T).min() > 0.7
    assert np.hypot(*course.along(bay).T).max() < 0.1
    # The left bank is the left bank above and below every junction.
    x = np.array([300, 1500, 2800, 4000, 5500.0])
    left, right = (course.across(np.column_stack([x, 0 * x + y])) for y in (130, -130))
    assert np.abs(np.sign(left - right).sum()) == len(x)


def test_a_centreline_gives_a_bay_a_course_and_leaves_the_rest_to_the_outline():
    course = Course(Lake(delta()), [np.array([(0, 80), (6000, 80), (8400, -920.0)])])
    in_bay = course.along(np.array([(7200, -400), (7600, -200.0)]))
    assert degrees_off(in_bay, np.arctan2(-1000, 2400)).max() < 8 and np.hypot(*in_bay.T).min() > 0.7
    assert degrees_off(course.along(np.array([(1000, 1000.0)])), np.pi / 2) < 8


@pytest.mark.parametrize(
    "water",
    [
        lakes.archipelago(1),
        lakes.city_blocks(2),
        Point(0, 0).buffer(1000).difference(Point(0, 0).buffer(850)),
        box(0, 0, 2000, 100).union(box(0, 500, 30, 530)),
    ],
    ids=["archipelago", "blocks", "ring", "two waters"],
)
def test_any_water_gives_a_valid_covariance_and_the_same_course_when_saved(water):
    lake, xy = Lake(water, np.sqrt(water.area / 300)), lakes.scatter(water, 300)
    course = Course(lake)
    metric = course.metric(lake, xy)
    for ratio in (1.0, 0.2, 0.01):
        position = metric.stretched(ratio).coordinates(xy)
        gaps = cdist(*[metric.across(xy)[:, None]] * 2)
        distance = np.sqrt(metric.among_sites() ** 2 + (ratio**-2 - 1) * gaps**2)
        linked = np.isfinite(distance)
        np.testing.assert_allclose(cdist(position, position)[linked], distance[linked], atol=1e-6)
        assert np.linalg.eigvalsh(np.exp(-((distance / lake.outline.extent * 3) ** 2)))[0] > -1e-9
    np.testing.assert_allclose(
        Course.from_state(lake, course.state()).across(xy), course.across(xy), atol=1e-9
    )
