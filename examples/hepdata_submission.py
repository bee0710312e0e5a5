"""A HEPData submission of the histograms, limits and contours: pip install hepdata_lib

mtgen limit result --json > limits.json
python hepdata_submission.py result limits.json submission
"""

import json
import sys
from pathlib import Path

from hepdata_lib import Submission, Table, Uncertainty, Variable

import mtgen


def variable(name, values, units="", *, is_independent=False, is_binned=False):
    column = Variable(name, is_independent=is_independent, is_binned=is_binned, units=units)
    column.values = values
    return column


def table(name, description, columns):
    made = Table(name)
    made.description = description
    for column in columns:
        made.add_variable(column)
    return made


def distribution(result, histogram, region):
    """The data, unless they are blinded, and each background. Flow bins are left out."""
    backgrounds = result.samples_of("background")
    data = [sample for sample in result.samples_of("data") if not result.is_blind(sample, region)]
    axis = result.select(backgrounds[0], histogram, region).axes[0]
    columns = [variable(axis.label, list(axis), is_independent=True, is_binned=True)]
    for sample in (*data, *backgrounds):
        counts = result.select(sample, histogram, region)
        columns.append(variable(sample, counts.values().tolist(), "events"))
        if sample in backgrounds:
            statistical = Uncertainty("MC stat.")
            statistical.values = (counts.variances() ** 0.5).tolist()
            columns[-1].add_uncertainty(statistical)
    return table(f"Events in {region}", f"Events in region {region}, before the fit.", columns)


def upper_limits(points):
    columns = [variable("Signal", [x["signal"] for x in points], is_independent=True)]
    for name, key in (("Mass", "mass"), ("Invisible mass", "invisible_mass")):
        if all(x[key] is not None for x in points):
            columns.append(variable(name, [x[key] for x in points], "GeV", is_independent=True))
    if not points[0]["expected_only"]:
        columns.append(variable("Observed", [x["observed"] for x in points]))
    columns.append(variable("Expected", [x["expected"][2] for x in points]))
    band = Uncertainty("1 s.d.", is_symmetric=False)
    band.values = [
        (low - mid, high - mid) for _, low, mid, high, _ in (x["expected"] for x in points)
    ]
    columns[-1].add_uncertainty(band)
    level = 100 * points[0]["confidence_level"]
    return table("Upper limits", f"{level:g}% CL upper limits on the signal strength.", columns)


def contour(name, line):
    masses, invisible_masses = zip(*line, strict=True)
    columns = [
        variable("Mass", masses, "GeV", is_independent=True),
        variable("Invisible mass", invisible_masses, "GeV"),
    ]
    return table(f"Contour {name}", "The boundary of the excluded masses.", columns)


def main(folder: Path, limits: Path, output: Path) -> None:
    result, found = mtgen.load(folder), json.loads(limits.read_text("utf-8"))
    points = found.get("signals", [found])
    submission = Submission()
    for region in points[0]["channels"]:
        submission.add_table(distribution(result, points[0]["histogram"], region))
    submission.add_table(upper_limits(points))
    for name, lines in found.get("contours", {}).items():
        for number, line in enumerate(lines or (), 1):
            submission.add_table(contour(f"{name} {number}", line))
    # This checks the files against HEPData's schema, and packs them as submission.tar.gz.
    submission.create_files(str(output))


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
