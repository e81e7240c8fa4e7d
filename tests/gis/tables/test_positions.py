"""Coordinates in any form and CRS give true distances, or a message."""

import numpy as np
import pandas as pd
import pyproj
import pytest
from scipy.spatial.distance import pdist

from spglm_core.errors import InputError
from spglm_core.gis.coordinates.crs import as_wkt, transform
from spglm_core.gis.coordinates.plane import Plane
from spglm_core.gis.coordinates.warp import warp
from spglm_core.gis.misplacement import likely_cause
from spglm_core.gis.sites import read_sites
from spglm_core.gis.tables.cell_text import parse_angle
from spglm_core.options.reading import ReadOptions

NO_CODE = "+proj=lcc +lat_1=43 +lat_2=45 +lat_0=43 +lon_0=-82 +datum=NAD83"


def scatter(west, east, south, north, n=30):
    lon, lat = np.random.default_rng(5).uniform((west, south), (east, north), (n, 2)).T
    return np.column_stack([(lon + 180) % 360 - 180, lat])


def geodesics(degrees):
    first, second = np.triu_indices(len(degrees), 1)
    return pyproj.Geod(ellps="WGS84").inv(*degrees[first].T, *degrees[second].T)[2]


def sites_at(xy, **options):
    return read_sites(pd.DataFrame(xy, columns=["x", "y"]), ReadOptions(**options))


def projected(degrees, crs):
    return np.column_stack(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*degrees.T))


def degrees_of(sites):
    return sites.plane.unproject(sites.xy, 4326)


@pytest.mark.parametrize(
    ("box", "crs", "plane", "tolerance"),
    [
        ((-82, -80, 44, 46), 4326, "UTM zone 17N", 1e-3),
        ((-82, -80, 44, 46), 3857, "UTM zone 17N", 1e-3),
        ((-82, -80, 44, 46), 3978, "UTM zone 17N", 1e-3),
        ((-84, -83, 42, 43), 2253, "UTM zone 17N", 1e-3),
        ((-82, -80, 43, 45), NO_CODE, "Lambert Conic", 1e-3),
        ((-82, -80, 44, 46), 26917, "NAD83 / UTM zone 17N", 1e-3),
        ((-92, -76, 41, 49), 4326, "equal-area", 2e-3),
        ((-110, -100, 44, 46), 32617, "equal-area", 1e-3),
        ((176, 180.2, -50, -48), 4326, "UTM zone 60S", 1e-3),
        ((174, 186, 50, 54), 4326, "equal-area", 1e-3),
        ((0, 360, 86, 90), 4326, "latitude 90", 1e-3),
        ((32, 34, -2, 0.5), 3857, "UTM zone 36S", 1e-3),
    ],
)
def test_distances_are_true_metres_in_a_reported_projection(box, crs, plane, tolerance):
    degrees = scatter(*box)
    sites = sites_at(projected(degrees, crs), crs=crs)
    np.testing.assert_allclose(pdist(sites.xy), geodesics(degrees), rtol=tolerance)
    assert plane in sites.plane.description
    kept = crs in (NO_CODE, 26917)
    assert [notice.code for notice in sites.notices] == ([] if kept else ["projected"])
    assert np.array_equal(sites.xy, projected(degrees, crs)) == kept


def test_longitudes_from_0_to_360():
    degrees = scatter(-82, -80, 44, 46)
    np.testing.assert_allclose(
        sites_at(degrees % 360, crs=4326).xy, sites_at(degrees, crs=4326).xy, atol=1e-6
    )


def test_half_the_globe_draws_a_warning(notice):
    assert notice(sites_at(scatter(-120, 10, 0, 60), crs=4326), "projection-distorted").warning


def test_row_order_and_input_crs_change_nothing():
    degrees = scatter(-92, -76, 41, 49)
    order = np.random.default_rng(1).permutation(len(degrees))
    sites = sites_at(degrees, crs=4326)
    assert np.array_equal(sites_at(degrees[order], crs=4326).xy, sites.xy[order])
    np.testing.assert_allclose(sites_at(projected(degrees, 3857), crs=3857).xy, sites.xy, atol=1e-5)
    assert np.array_equal(Plane(sites.plane.wkt, sites.plane.description).project(degrees, 4326), sites.xy)


@pytest.mark.parametrize(
    "header",
    [
        "lon,lat",
        "LONG,LAT",
        "Longitude (°),Latitude (°)",
        "decimalLongitude,decimalLatitude",
        "LON_DD83,LAT_DD83",
    ],
)
def test_columns_named_like_longitude_and_latitude_are_wgs_84(read, notice, header):
    sites = read(f"{header}\n-81,45\n")
    np.testing.assert_allclose(sites.xy, [[500_000, 4_982_950.4]], atol=0.05)
    assert "WGS 84" in notice(sites, "crs-assumed").message


@pytest.mark.parametrize(
    "header", ["x,y", "Easting,Northing", "POINT_X,POINT_Y", "UTM_E,UTM_N", "x (m),y (m)"]
)
def test_other_columns_with_no_crs_are_a_local_plane(read, notice, header):
    sites = read(f"{header}\n3,4\n30,40\n")
    assert (sites.xy.tolist(), sites.plane.wkt, sites.crs) == ([[3, 4], [30, 40]], None, None)
    assert not notice(sites, "local-plane").warning


def test_x_and_y_that_look_like_degrees_draw_a_warning(notice):
    assert notice(sites_at(scatter(-82, -80, 44, 46)), "local-plane").warning
    assert (
        "longitude" in notice(sites_at(scatter(-82, -80, 44, 46), crs=32617), "coordinates-doubtful").message
    )
    assert not notice(sites_at(scatter(0, 1, 0, 1)), "local-plane").warning


def test_lat_and_lng_can_be_a_plain_grid(read):
    sites = read("lat,lng\n100,2\n3,400\n", crs="local")
    assert (sites.xy.tolist(), sites.notices) == ([[2, 100], [400, 3]], ())


def test_the_crs_picks_between_two_pairs_of_columns(read):
    text = "lon,lat,x,y\n-81,45,500010,4982000\n"
    assert read(text).x_column == "lon"
    assert read(text, crs="EPSG:32617").xy.tolist() == [[500010, 4982000]]


def test_a_table_without_coordinates():
    frame = pd.DataFrame({"n": [1, 2]})
    assert read_sites(frame, ReadOptions(), ["n"], need_coordinates=False).xy is None
    with pytest.raises(InputError, match=r"No coordinates.*--x"):
        read_sites(frame, ReadOptions(), ["n"])


@pytest.mark.parametrize(
    "text",
    [
        *("-81 15.5", "081 15.5 W", "W81 15.5", "81°15.5'W", "81°15'30\"W", "81º 15\u2032 30\u2033 w"),
        *("81:15:30W", "81-15-30 W", "81d15'30''W", "81 15,5 W", "\u221281°15.5'", "-81 15 30 W"),
    ],
)
def test_spellings_of_an_angle(text):
    assert parse_angle(text)[0] == pytest.approx(-(81 + 15.5 / 60), abs=1e-12)


@pytest.mark.parametrize("text", ["81 75", "81.5 10", "-81 15 E", "N81W", "81 15 30 5", "400 1", "W"])
def test_what_is_not_an_angle(text):
    assert parse_angle(text) is None


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n0 30.0 W,45 15 S\n",
        "lon,lat\n-0 30,-45°15'00\"\n",
        "Longitude (W),Latitude (S)\n0.5,45.25\n",
        "lat,N/S,lon,E/W\n45.25,S,0.5,W\n",
        "lon;lat\n-0,500;-45,250\n",
    ],
)
def test_angles_and_hemispheres_in_a_table(read, text):
    np.testing.assert_allclose(degrees_of(read(text)), [[-0.5, -45.25]], atol=1e-9)


def test_points_as_wkt(read):
    assert read("WKT,n\nPOINT Z (1.5 2 9),3\n,4\n", ["n"]).xy.tolist() == [[1.5, 2]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("lon,lat\n45,-120\n", {}, "--swap-axes"),
        ("lon,lat\n45 N,81 W\n", {}, "axes are swapped"),
        ("lon,lat\n500000,4982950\n", {}, "projected.*--crs"),
        ("lon,lat\n-81,45\n-81,46\n-9999,-9999\n", {}, "row 3.*--missing"),
        ("lon,lat\n-81,45\n", {"crs": "EPSG:32617"}, "hold degrees"),
        ("lon,lat\n-81,45\nharbour,45\n-81,45\n", {}, r"'harbour' \(row 2\)"),
        ("lon,lat\n-81,45\n", {"crs": "EPSG:999999"}, "not a known CRS"),
        ("lon,lat\n-81,45\n", {"x": "lon"}, "both"),
        ("start_lon,start_lat,end_lon,end_lat\n1,2,3,4\n", {}, "several pairs"),
    ],
)
def test_doubtful_coordinates_name_the_remedy(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_one_lost_minus_sign_is_named_and_does_not_move_the_plane(notice):
    degrees = scatter(-82, -80, 44, 46)
    degrees[7, 0] *= -1
    sites = sites_at(degrees, crs=4326)
    assert notice(sites, "sites-far-away").rows == (8,)
    assert "17N" in sites.plane.description


DEGREES = scatter(-82, -80, 44, 46)
METRES = projected(DEGREES, 32617)


@pytest.mark.parametrize(
    ("xy", "crs", "flag", "remedy"),
    [
        (DEGREES * (-1, 1), 4326, "--west-positive", {"west_positive": True}),
        (DEGREES[:, ::-1], 4326, "--swap-axes", {"swap_axes": True}),
        (np.abs(DEGREES[:, ::-1]), 4326, "--swap-axes) and west", {"swap_axes": True, "west_positive": True}),
        (METRES[:, ::-1], 32617, "--swap-axes", {"swap_axes": True}),
        (METRES / 1000, 32617, "--coordinate-unit km", {"coordinate_unit": "km"}),
        (METRES, 32616, "--crs EPSG:32617", {"crs": 32617}),
    ],
)
def test_a_slip_is_named_and_its_option_mends_it(xy, crs, flag, remedy):
    area = (-82, 44, -80, 46), as_wkt(4326)
    assert flag in likely_cause(sites_at(xy, crs=crs), *area)
    mended = sites_at(xy, **{"crs": crs, **remedy})
    np.testing.assert_allclose(mended.xy, METRES, atol=1e-6)
    assert likely_cause(mended, *area) == ""


def test_kilometres_named_in_the_header(read):
    assert read("x_km,y_km\n500,4982.5\n", crs=32617).xy.tolist() == [[500_000, 4_982_500]]


def test_new_sites_are_read_like_the_first_unless_they_say_otherwise():
    plane, first = (
        sites_at(METRES, crs=32617).plane,
        ReadOptions(x="e", y="n", crs=32617, coordinate_unit="km"),
    )
    for frame in (
        pd.DataFrame(METRES / 1000, columns=["e", "n"]),
        pd.DataFrame(DEGREES, columns=["lon", "lat"]),
    ):
        np.testing.assert_allclose(read_sites(frame, ReadOptions(), plane=plane, fallback=first).xy, METRES)
    with pytest.raises(InputError, match="has no CRS"):
        read_sites(pd.DataFrame(METRES, columns=["x", "y"]), ReadOptions(), plane=plane)


@pytest.mark.parametrize(
    ("box", "source", "target", "tolerance"),
    [
        ((-92, -76, 41, 49), 32617, NO_CODE, 1e-3),
        ((-92, -76, 41, 49), 32617, 4326, 1e-8),
        ((-92, -76, 41, 49), 4326, 3175, 1e-3),
        ((178, 182, 50, 54), 32660, 4326, 1e-8),
        ((0, 360, 87, 90), 3413, 4326, 1e-8),
    ],
)
def test_the_fast_transformation_is_within_a_millimetre_of_proj(box, source, target, tolerance):
    xy, source, target = projected(scatter(*box, n=5000), source), as_wkt(source), as_wkt(target)
    np.testing.assert_allclose(
        warp(xy, source, target), transform(xy, source, target), atol=tolerance, rtol=0
    )


def test_naming_the_earlier_crs_again_keeps_its_corrections():
    table = pd.DataFrame({"lon": [81.0, 81.1], "lat": [45.0, 45.1]})
    earlier = ReadOptions(x="lon", y="lat", crs="EPSG:4326", west_positive=True)
    expected = read_sites(table, earlier)
    again = read_sites(table, ReadOptions(crs=4326), fallback=earlier)
    assert again.plane == expected.plane
    np.testing.assert_allclose(again.xy, expected.xy)
    assert read_sites(table, ReadOptions(crs="EPSG:4269"), fallback=earlier).plane != expected.plane
