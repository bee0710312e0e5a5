"""Pulls, impacts, post-fit plots and a yield table from cabinetry: pip install cabinetry

mtgen export result --signal gluino --pyhf workspace.json
python pulls_and_impacts.py workspace.json figures
"""

import sys
from pathlib import Path

import cabinetry


def main(workspace: Path, folder: Path) -> None:
    model, data = cabinetry.model_utils.model_and_data(cabinetry.workspace.load(workspace))
    fit = cabinetry.fit.fit(model, data)
    print(f"mu = {fit.bestfit[model.config.poi_index]:.3g}")

    # The bins' MC statistical factors would crowd out the systematics.
    per_bin = [label for label in fit.labels if label.startswith("staterror")]
    cabinetry.visualize.pulls(fit, exclude=["mu", *per_bin], figure_folder=folder)

    impacts = cabinetry.fit.ranking(model, data, fit_results=fit)
    cabinetry.visualize.ranking(impacts, max_pars=15, figure_folder=folder)

    post_fit = cabinetry.model_utils.prediction(model, fit_results=fit)
    cabinetry.visualize.data_mc(post_fit, data, figure_folder=folder)
    cabinetry.tabulate.yields(post_fit, data, table_folder=folder)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
