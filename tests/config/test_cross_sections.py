import json
import math

import pytest

from mtgen._config.cross_sections import CrossSectionTable
from mtgen._config.loading import load_config, with_overrides
from mtgen._errors import ConfigError


def table(tmp_path, text, encoding="utf-8"):
    (tmp_path / "table.csv").write_text(text, encoding)
    return CrossSectionTable.read(str(tmp_path / "table.csv"))


def in_json(**uncertainties):
    rows = {"600": 0.2, "800": 0.02}
    data = {
        mass: {"xsec_pb": pb} | {name: share * pb for name, share in uncertainties.items()}
        for mass, pb in rows.items()
    }
    return json.dumps({"process_id": "pp13_stop", "data": data})


@pytest.mark.parametrize(
    ("text", "uncertainty"),
    [
        ("mass,cross_section_pb\n600,0.2\n800,0.02\n", None),
        ("cross_section_pb;mass\n0.02;800\n\n;\n0.2;600\n", None),
        ("mass,order,xsec,remarks\n600,NNLL,0.2,\n800,NLO,0.02,new in 2022\n", None),
        ("600 0.2\n800 2e-2  # NNLL\n", None),
        ("# mass [TeV]  xsec [fb]\n0.6 200\n0.8 20\n", None),
        ("mass,cross_section_pb,uncertainty\n600,0.2,0.1\n800,0.02,0.1\n", 0.1),
        ("mass,cross_section_pb,uncertainty_pb\n600,0.2,0.02\n800,0.02,0.002\n", 0.1),
        ("mass,cross_section_pb,uncertainty_percent\n600,0.2,10\n800,0.02,10\n", 0.1),
        ("m χ̃ [GeV], xsec [fb],  uncertainty [fb]\n600.0, 200, 20\n800.0, 20, 2\n", 0.1),
        ("# stops, 13 TeV\n600 GeV \t0.200E+00 ± 10.00 %\n800 GeV \t0.200E-01 ± 10.00 %\n", 0.1),
        ("Stop mass [GeV] Cross section [fb]\n600 200 +- 20\n800 20 +- 2\n", 0.1),
        ("| *Mass* | *xsec [pb]* |\n| 600 GeV | 0.2±10% |\n| 800 GeV | 0.02±10% |\n", 0.1),
        (
            "m [GeV], xsec [fb], -scale unc [%], -pdf unc [%], +scale unc [%], +pdf unc [%]\n"
            "600, 200, -3, -4, 9, 12\n800, 20, -3, -4, 9, 12\n",
            0.1,
        ),
        (in_json(), None),
        (in_json(unc_pb=0.1), 0.1),
        (in_json(unc_up_pb=0.15, unc_down_pb=-0.05), 0.1),
    ],
)
def test_each_published_form(tmp_path, text, uncertainty):
    rows = table(tmp_path, text).rows
    assert rows == [pytest.approx((600, 0.2, uncertainty)), pytest.approx((800, 0.02, uncertainty))]


def test_the_logarithm_is_interpolated_and_nothing_is_extrapolated(tmp_path):
    falling = table(tmp_path, "mass,xsec,unc_pct\n600,0.2,10\n800,0.02,20\n900,0.01,30\n", "utf-16")
    assert falling.at(700) == pytest.approx((700, math.sqrt(0.2 * 0.02), 0.15))
    assert falling.at(650).pb == pytest.approx(0.2 * 0.1**0.25)
    assert [falling.at(mass).pb for mass in (600, 800, 900)] == [0.2, 0.02, 0.01]
    for mass in (599, 901):
        with pytest.raises(ConfigError, match=f"no cross-section for {mass} GeV"):
            falling.at(mass)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("mass;xsec\n600;0,2\n", "line 2: '0,2' is no number"),
        ('mass,xsec\n"1,000",0.2\n', "line 2: it has 3 numbers"),
        ("mass,xsec,unc\n600,,0.1\n", "line 2: a cell is empty"),
        ("mass,xsec\n600,0\n", "must be above 0"),
        ("mass,xsec\n600,0.2\n600,0.3\n", "two rows for the mass 600"),
        ("mass,invisible_mass,xsec\n600,1,0.2\n", "one column of masses"),
        ("mass,xsec,k_factor\n600,0.2,1.3\n", "'k_factor' is none of"),
        ("mass,xsec,uncertainty\n600,0.2,8.1\n", "uncertainty_percent"),
        ("mass,xsec,uncertainty\n600,0.2,0.02\n1600,0.0002,0.00003\n", "uncertainty_pb"),
        ("# all in fb\n600 200\n", "a unit other than pb"),
        ("mass,xsec_pb\n600,200 fb\n", "does not suit its column"),
        ('{"data": {"600": {"80": {"xsec_pb": 1}}}}', "one mass to each"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(ConfigError, match=f"table.csv: .*{message}"):
        table(tmp_path, text)


def test_a_table_overrides_the_metadata_also_after_flags(tmp_path):
    path = table(tmp_path, "mass,cross_section_pb\n600,0.2\n").path
    scan = {"scan": "T_{mass}", "cross_section_pb": path, "metadata": {"xsec": 1}}
    config = with_overrides(load_config({"samples": {"s": scan}}), {"chi": 1})
    assert config.with_points({"s": ["T_600"]}).samples["s_600"].cross_section_pb == 0.2


def test_a_sample_with_a_mass_takes_its_row_and_keeps_it(tmp_path):
    path = table(tmp_path, "mass,cross_section_pb,uncertainty\n600,0.2,0.1\n800,0.02,0.1\n").path
    config = tmp_path / "run.yaml"
    config.write_text("samples: {stop: {mass: 800, cross_section_pb: table.csv}}", "utf-8")
    stored = load_config(config).model_dump(mode="json")
    config.write_text("samples: {stop: {mass: 900, cross_section_pb: table.csv}}", "utf-8")
    with pytest.raises(ConfigError, match=r"samples\.stop\.cross_section_pb: .*never extrapolated"):
        load_config(config)
    (tmp_path / "table.csv").unlink()
    stop = load_config(stored).samples["stop"]
    assert (stop.cross_section_pb, stop.cross_section_uncertainty) == (0.02, 0.1)
    assert stop.cross_section_table == path
