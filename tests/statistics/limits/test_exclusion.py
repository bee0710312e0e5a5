from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from samples.runs import mtgen_command, result_of, write_config, write_nano
from samples.searches import binned, write_search

from mtgen._statistics.limits.exclusion import MassScan, excluded_ranges

# The median limit on a well-known background of 1e4 events, to first order in 1 / sqrt(b).
EVENTS = 196 + 1.96**2 / 3


def write_scan(folder, sizes):
    """``sizes`` maps (mass, invisible mass) to the signal, in units of the limit."""
    names = {point: f"p_{point[0]}_{point[1]}" for point in sizes}
    samples = {"data": binned([1e4]), "top": binned([1e4])}
    samples |= {names[point]: binned([size * EVENTS]) for point, size in sizes.items()}
    keys = {names[x]: {"mass": x[0], "invisible_mass": x[1]} for x in sizes}
    return write_search(folder, samples, keys)


def scan_of(points, mu, uncertainty=None):
    def limit(x):
        if mu(*x) is None:
            return None
        expected = [mu(*x) * 1.5**band for band in range(-2, 3)]
        keys = {"expected_only": False, "cross_section_uncertainty": uncertainty}
        return SimpleNamespace(observed=mu(*x), expected=expected, **keys)

    keys = {"cross_section_uncertainty": uncertainty}
    signals = [SimpleNamespace(mass=x, invisible_mass=y, **keys) for x, y in points]
    return MassScan(signals, list(map(limit, points)))


def falling(mass, invisible_mass):
    return np.exp((mass + invisible_mass - 1750) / 200)


def test_several_signals_give_the_limit_against_mass(tmp_path, limit):
    found = limit(write_scan(tmp_path, {(1400, None): 0.25, (1000, None): 16, (1200, None): 2}))
    assert [x["observed"] for x in found["signals"]] == pytest.approx([1 / 16, 0.5, 4], rel=1e-3)
    assert found["excluded_masses"]["observed"] == [[1000, pytest.approx(1200 + 200 / 3, abs=0.2)]]
    assert (tmp_path / "plots" / "limit.png").stat().st_size > 10_000


def test_excluded_masses_may_have_gaps():
    assert excluded_ranges([1, 2, 3, 4], [2, 0.5, 2, 0.5]) == [[1.5, 2.5], [3.5, 4]]
    assert excluded_ranges([1, 2], [2, 3]) == []


def test_the_range_breaks_at_a_point_with_no_events(tmp_path, limit):
    sizes = {(1000, 1): 4, (1200, 1): 4, (1400, 1): 0, (1600, 1): 2, (1800, 1): 0.5}
    found = limit(write_scan(tmp_path, sizes))
    for ranges in found["excluded_masses"].values():
        assert ranges == [[1000, 1200], [1600, pytest.approx(1700, abs=0.2)]]
    assert list(found["failed"]) == ["p_1400_1"]
    assert "No limit for p_1400_1" in limit.stderr


def test_points_with_different_invisible_masses_are_never_one_line(tmp_path, limit):
    found = limit(write_scan(tmp_path, {(1000, 100): 4, (1200, 300): 2, (1400, 500): 0.5}))
    assert {"excluded_masses", "contours"}.isdisjoint(found)
    ranges = [line["excluded_masses"]["observed"] for line in found["lines"]]
    assert ranges == [[[1000, 1000]], [[1200, 1200]], []]
    assert "no two signals have the same `invisible_mass`" in limit.stderr


def test_a_grid_gives_contours_a_figure_and_a_table(tmp_path, limit, capsys):
    grid = product((1000, 1300, 1600, 1900), (0, 300, 600))
    found = limit(write_scan(tmp_path, {point: 1 / falling(*point) for point in grid}))
    assert (found["signals"][1]["mass"], found["signals"][1]["invisible_mass"]) == (1000, 300)
    for kind in ("observed", "expected"):
        (line,) = found["contours"][kind]
        assert np.sum(line, axis=1) == pytest.approx(1750, abs=0.3)
        assert sorted([line[0][1], line[-1][1]]) == [0, 600]
    assert found["lines"][1]["excluded_masses"]["observed"] == [
        [1000, pytest.approx(1450, abs=0.3)]
    ]
    assert found["plots"] == [str(tmp_path / "plots" / "limit.png")]
    assert mtgen_command("limit", tmp_path, "--blind", "--format", "pdf") == 0
    text = capsys.readouterr().out
    assert sum(line.startswith("  p_") for line in text.splitlines()) == 12
    assert "  300 GeV         1000 to 1450 GeV\n" in text


def test_the_bands_and_the_theory_lines_lie_where_their_limits_are_1():
    grid = list(product(range(1000, 2001, 100), range(0, 601, 200)))
    contours = scan_of(grid, falling, uncertainty=0.2).contours
    factors = {"theory_up": 1.2, "theory_down": 0.8, "expected_minus_1sigma": 1.5}
    for name, factor in (factors | {"expected_plus_1sigma": 1 / 1.5}).items():
        (line,) = contours[name]
        assert np.sum(line, axis=1) == pytest.approx(1750 + 200 * np.log(factor), abs=0.02)
    assert "theory_up" not in scan_of(grid, falling).contours


def test_no_contour_runs_where_there_are_no_points():
    grid = product(range(1000, 2001, 100), range(0, 801, 100))
    with_a_bay = [(x, y) for x, y in grid if x <= 1100 or y <= 100]
    lines = scan_of(with_a_bay, falling).contours["observed"]
    assert len(lines) == 2
    assert all(x <= 1100 or y <= 100 for line in lines for x, y in line)


@pytest.mark.parametrize(
    "grid",
    [
        list(product((1000, 1100, 1200, 1400, 1800, 1900), (1, 25, 50, 100, 200, 400))),
        [(x, y) for x in range(1000, 2001, 100) for y in range(x % 200 // 2, 601, 100)],
    ],
)
def test_an_uneven_grid_has_one_whole_contour(grid):
    (line,) = scan_of(grid, falling).contours["observed"]
    assert np.ptp(line, axis=0)[1] > 390


def test_a_point_with_no_limit_is_a_hole_in_the_excluded_region():
    grid = list(product(range(1000, 1401, 100), range(0, 401, 100)))
    (line,) = scan_of(grid, lambda *x: None if x == (1200, 200) else 0.1).contours["observed"]
    assert line[0] == line[-1]
    assert np.abs(np.subtract(line, (1200, 200))).max(axis=1) == pytest.approx(100)


def test_the_eras_of_a_scan_add_up_and_its_table_gives_the_theory_lines(tmp_path, limit):
    (tmp_path / "stops.csv").write_text(
        "mass,cross_section_pb,uncertainty\n600,1,0.1\n800,0.01,0.2"
    )
    samples, points = {}, ("600_1", "600_200", "800_1", "800_200")
    for era in (2017, 2018):
        scan = write_nano(tmp_path / f"s{era}.root", 800, era, points=points).path
        keys = {"scan": "GenModel_T2tt_{mass}_{invisible_mass}", "cross_section_pb": "stops.csv"}
        samples[f"T2tt_{era}"] = {"files": scan, "era": era, "sum_of_weights": "events", **keys}
        top = write_nano(tmp_path / f"t{era}.root", 800, 1 + era * 2).path
        samples[f"top_{era}"] = {"files": top, "era": era, "cross_section_pb": 1}
    keys = {"luminosity_fb": {2017: 0.4, 2018: 0.6}, "binning": {"edges": [0, 9000]}}
    result = result_of(tmp_path / "out", write_config(tmp_path / "c.json", samples=samples, **keys))
    found = limit(tmp_path / "out", "--signal", "T2tt")
    first = found["signals"][0]
    assert (first["signal"], first["cross_section_pb"]) == ("T2tt_600_1", pytest.approx(1))
    s, b = (
        sum(result.select(x.format(era), "mtgen").values().sum() for era in (2017, 2018))
        for x in ("T2tt_{}_600_1", "top_{}")
    )
    # The MC statistical uncertainty is as large as the data's.
    assert 1.96 * b**0.5 < first["expected"][2] * s < 1.7 * 1.96 * b**0.5
    ends = [found["contours"][name][0][0][0] for name in ("theory_down", "expected", "theory_up")]
    assert 600 < ends[0] < ends[1] < ends[2] < 800
