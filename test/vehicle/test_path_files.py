"""Path and speed files, as people save them."""

import numpy as np
import pytest

from cctmpc_ros.errors import CctmpcWarning, ConfigError
from cctmpc_ros.files import table
from cctmpc_ros.vehicle.paths import SpeedProfile, read_path, read_speed_profile

pytestmark = pytest.mark.filterwarnings("error::cctmpc_ros.errors.CctmpcWarning")


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "file.csv").write_bytes(text.encode(encoding))
        return tmp_path / "file.csv"

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "1000.5,-2\n1030.5,38",
        "1000.5, -2\r\n1030.5, 38\r\n\r\n",
        "# Straße, 2 lanes\n# x_m,y_m,w_right,w_left\n1000.5,-2,7,7\n# note\n1030.5,38,7,7\n",
        "sep=;\nSüdkurve;\n;\nX [m];Y [m]\n1.000,5;-2\n1.030,5;38\n",
        "1000,5\t-2\r1030,5\t38\r",
        "  1000,5   -2\n  1030,5   38\n",
        "x (m) y (m)\n1.0005e3 -2\n1.0305E+03 +38 # the end\n",
        '"x","y"\n"1000,5","-2"\n"1030,5","38"\n',
        'name,y,x\n"a, b",-2,"1,000.5"\nc,38,"1,030.5"\n',
        "x,y,note\n1000.5,-2,a\0\0\n1030.5,38,b\0\0\n",
        ",0,1\n0,1000.5,-2\n1,1030.5,38\n",
        ",x,y\n0,1000.5,-2\n1,1030.5,38\n",
        "# s_m; x_m; y_m; psi_rad\n0; 1000.5; -2; 1\n50; 1030.5; 38; 1\n",
        "normal_x|pose.position.x|pose.position.y\n1|1000.5|-2\n1|1030.5|38\n",
        "x,y\nm,m\n1000.5,-2,\n1030.5,38,\n",
        "x_mm,y_mm\n1000500,-2000\n1030500,38000\n",
        "time,x,y,psi\ns,m,m,rad\n0,1000.5,-2,1\n1,1030.5,38,1\n",
        "t x y\n[s] [km] [cm]\n0 1.0005 -200\n1 1.0305 3800\n",
        "x,y\n# mm,mm\n1000500,-2000\n1030500,38000\n",
        "Track, north loop\n# y_m,x_m,w\n-2,1000.5,7\n38,1030.5,7\n",
        'x,y,note\n1000.5,-2,"start,\r\n\r\n7,7,by the ""gate"""\n1030.5,38,5" kerb\n',
        '# 5 "wide\n"x\n[m]","y\n[m]"\n1000.5,-2\n1030.5,38\n',
    ],
)
def test_usual_forms_give_the_same_path(saved, text, encoding):
    path = read_path(saved(text, encoding))
    assert path.length == pytest.approx(50)
    assert path.frame(0.0)[:2] == pytest.approx((1000.5 - 2j, 0.6 + 0.8j))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows with two columns"),
        ("x\n1\n2\n", "no rows with two columns"),
        ("x,y\n1,2\n", "needs 2 to"),
        ("x,y\n0,0\n5,abc\n9,9\n", "line 3: column 2: expected a number, found 'abc'"),
        ("x,y\n0,\n5,5\n9,9\n", "line 2: column 2: expected a number, found an empty cell"),
        ("x,y\nnan,0\n5,5\n9,9\n", "line 2: column 1"),
        ("0,0\n5,5\n9\n", "line 3: expected 2 columns"),
        ("x,y\n0,5,1,5\n9,5,1,5\n", "decimal commas"),
        ("1,234;5.678\n2,345;6.789\n", "decimal mark"),
        ("lat,lon\n48.1,11.5\n48.2,11.5\n", "latitude and longitude"),
        ("id,x,height\n1,0,0\n2,9,0\n", "no column is headed 'y'"),
        ("nr,ost,nord\n1,0,0\n2,9,0\n", "headed 'x'; the headings: 'nr', 'ost', 'nord'"),
        ("x,y\nchains,chains\n0,0\n9,0\n", "'chains' is no unit of x"),
        ("x [\u0444\u0443\u0442],y\n0,0\n9,0\n", "is no unit of x"),
        ("x [m],y [s]\n0,0\n9,0\n", "'s' is no unit of y"),
        ("x_deg,y_deg\n0,0\n9,0\n", "'deg' is no unit of x"),
        ('x,y,note\n0,0,"a\nb"\n5,abc,\n', "line 4: column 2"),
        ("PK\3\4\0\0", "not a text file"),
    ],
)
def test_faults_are_named_with_their_line(saved, text, cause):
    with pytest.raises(ConfigError, match=f"file.csv: .*{cause}"):
        read_path(saved(text))


@pytest.mark.parametrize(
    ("heading", "metres"),
    [("x,y\n[ft],[ft]", 0.3048), ("x (in),y (in)", 0.0254), ("x in yards,y in yards", 0.9144)],
)
def test_lengths_are_converted(saved, heading, metres):
    assert read_path(saved(f"{heading}\n0,0\n300,400\n")).length == pytest.approx(500 * metres)


@pytest.mark.parametrize(
    ("heading", "warning"),
    [("Rechtswert;Hochwert", "'rechtswert' is taken"), ("x_chains;y_chains", "no known unit")],
)
def test_a_guess_comes_with_a_warning(saved, heading, warning):
    with pytest.warns(CctmpcWarning) as caught:
        assert read_path(saved(f"{heading}\n1000,5;-2\n1030,5;38\n")).length == pytest.approx(50)
    assert warning in str(caught[0].message)


def test_too_many_rows_are_refused(saved):
    with pytest.raises(ConfigError, match="limit of 1,000,000 rows"):
        read_path(saved("1,2\n" * (table.MAX_ROWS + 1000)))


@pytest.mark.parametrize(
    "text",
    [
        "0,10\n4,20\n",
        "time_s,speed_mps\n1700000000,10\n1700000004,20\n",
        "Speed (km/h);Time (ms)\n36,0;0\n72,0;4000\n",
        "t,v\n0,9\n0,11\n4,20\n",
        "time,speed\n[s],[km/h]\n0,36\n4,72\n",
        "time,distance,speed\nseconds,m,kilometres per hour\n0,0,36\n4,60,72\n",
        "time,speed\n,km/h\n0,36\n4,72\n",
        "time [\u00b5s],speed [m s-1]\n0,10\n4000000,20\n",
        "time,speed_ft/s\n0,32.8083990\n4,65.6167979\n",
        "time [h],speed [m/min]\n0,600\n0.00111111111,1200\n",
        "time_min,speed_mph\n0,22.3693629\n0.0666666667,44.7387258\n",
        "t,v_knots\n0,19.4384449\n4,38.8768898\n",
    ],
)
def test_speed_profiles(saved, text):
    profile = read_speed_profile(saved(text))
    assert [profile.at(t) for t in (0, 1, 4, 99)] == pytest.approx([10, 12.5, 20, 20])


def test_a_logs_noise_does_not_become_acceleration(saved):
    times = np.arange(0, 10, 0.01)
    speeds = 10 + times + np.random.default_rng(0).uniform(-0.05, 0.05, len(times))
    profile = read_speed_profile(saved("\n".join(map("{},{}".format, times, speeds))))
    assert np.diff(profile.speeds) / np.diff(profile.times) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,10\n2,10\n1,10\n", "line 3: the time goes back"),
        ("0,10\n2,-3\n", "line 2: the speed is negative"),
        ("0,130\n2,130\n", "speed_kmh"),
        ("s_m,v_mps\n0,10\n50,12\n", "by distance"),
        ("time,distance,vEgo\n0,0,20\n1,20,20\n", "headings: 'time', 'distance', 'vego'"),
        ("time,speed_furlong/fortnight\n0,1\n1,2\n", "'furlong/fortnight' is no unit of speed"),
        ("time (days),speed\n0,1\n1,2\n", "'days' is no unit of time"),
    ],
)
def test_faulty_speed_profiles(saved, text, cause):
    with pytest.raises(ConfigError, match=cause):
        read_speed_profile(saved(text))


def test_speed_by_distance_follows_constant_acceleration():
    profile = SpeedProfile([0, 10], [0, 20])
    assert profile.along(np.array([25.0, 100.0, 500.0])) == pytest.approx([10, 20, 20])
    assert profile.time_to_cover(300) == pytest.approx(20)
