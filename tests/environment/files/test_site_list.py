"""Sites from a CSV file."""

import numpy as np
import pytest

from hcran_gym import load_scenario

METRES = [[0, 0], [250, 0], [100, 300.5]]


def read(tmp_path, text, encoding="utf-8", **options):
    (path := tmp_path / "sites.csv").write_text(text, encoding)
    return load_scenario("city", deployment={"sites": {"path": path, **options}}).deployment


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n0,0\n250,0\n100,300.5\n",
        "Sites of a town\n\nname;Y (m);X (m)\r\nA;0;0\r\nB;0;250\r\n\r\nC;300,5;100\r\n",
        "id,x,y\n,km,km\n1,0,0\n2,0.25,0\n3,0.1,0.3005\n",
        "id\teasting_km\tnorthing_km\n1\t0\t0\n2\t0.25\t0\n3\t0.1\t0.3005\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_metres_are_read_however_they_were_saved(tmp_path, text, encoding):
    found = read(tmp_path, text, encoding)
    assert np.array(found.sites).tolist() == METRES and found.spacing == 250


def test_degrees_become_metres_east_and_north(tmp_path):
    rows = "11.5,60,12,90\n11.5,60.01,15,0\n11.52,60,20,45\n"
    found = read(tmp_path, "Longitude,Latitude,antenna height (m),azimuth\n" + rows)
    # At 60 degrees, a degree is 111,412 m long to the north and 55,800 m to the east.
    steps = found.places[1:] - found.places[0]
    assert steps == pytest.approx([1114.12j, 1116.0], abs=0.3)
    assert found.heights.tolist() == [12, 15, 20]
    assert np.degrees(found.headings[:4]) == pytest.approx([0, 120, 240, 90])
    across = read(tmp_path, "lat,lon\n0.0,179.9995\n0.0,-179.9995\n")
    assert across.spacing == pytest.approx(111.3, abs=0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("48.1375,11.5755\n48.1412,11.5802\n", "header must name latitude and longitude"),
        ("x,y\n11.5755,48.1375\n11.5802,48.1412\n", "lines 2 and 3 .* name columns in degrees"),
        ("lat,lon\n48.1375,11.5755\n48.1375,11.5755\n", "not for each sector"),
        ("lat,lon\n48.1375,11.5755\n48.1412,11.5802\n0,0\n", "line 4 is 5,"),
        ("lat,lon\n48.1375,11.5755\n,11.5802\n48.15,11.6\n", r"line 3, column 1 \(lat\)"),
        ("lat,lon\n148.1375,11.5755\n", "from -90 to 90, not 148"),
        ("x (miles),y (miles)\n0,0\n1,1\n", "cannot tell what 'miles' means"),
        ('x,y\n0,0\n"1,250.5",0\n', "Set decimal"),
        ("name,x,y\nA,0,1\nB,90,90\n", "took in the first site"),
        ("x,y,easting\n0,0,0\n90,90,90\n", "both give the x"),
    ],
)
def test_a_doubt_is_an_error_that_names_its_place(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"sites.csv: .*{message}"):
        read(tmp_path, text)


def test_a_scenario_file_finds_its_sites_beside_it_and_guards_them(tmp_path):
    (tmp_path / "sites.csv").write_text("x,y\n0,0\n250,0\n100,300.5\n")
    (tmp_path / "town.yaml").write_text("extends: city\ndeployment: {sites: sites.csv}\n")
    scenario = load_scenario(tmp_path / "town.yaml")
    assert scenario.beam_shape == (13, 18, 9, 4)
    assert str(tmp_path / "sites.csv") in scenario.replace(horizon=5).input_files()
    (tmp_path / "sites.csv").unlink()
    assert load_scenario(scenario.to_dict()) == scenario
