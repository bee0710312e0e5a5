"""Reproduce the study in Lester & Barr, arXiv:0708.1028, into output/paper.

Every step keeps its finished work, so the same command resumes after a stop.
"""

import argparse
import shlex
from pathlib import Path

from claims import measurements
from figures import save_robustness_figure, save_spectrum_figure
from study import OUTPUT, POINTS, ROOT, Run

from mtgen import __version__
from mtgen._cli.main import main as mtgen

SAMPLES = {
    "sps4": ["sps4", "--seed", "1"],
    "sps5": ["sps5", "--seed", "2"],
    "msugra": ["msugra_1200_420", "--seed", "3"],
    "msugra_isr": ["msugra_1200_420", "--seed", "4", "--isr", "--underlying-event"],
}
# A fifth as large, since they only explain figure 4(b).
CROSS_CHECKS = {
    "isr_only": ["msugra_1200_420", "--seed", "5", "--isr"],
    "ue_only": ["msugra_1200_420", "--seed", "6", "--underlying-event"],
    "limited_isr": [
        *("msugra_1200_420", "--seed", "7", "--isr", "--underlying-event"),
        *("--set", "SpaceShower:pTmaxMatch = 1"),
    ],
}
CONFIGS = ("spectra", "true_met", "radiation", "radiation_causes")


def command(*words: str | Path) -> None:
    arguments = [str(word) for word in words]
    print("$ mtgen", shlex.join(arguments), flush=True)
    if status := mtgen(arguments):
        raise SystemExit(status)


def analyse(name: str, events: int, workers: list[str]) -> Run:
    """Run one config, unless its result is there from the same config, events and version."""
    config, folder = ROOT / "configs" / "paper" / f"{name}.yaml", OUTPUT / name
    stamp = OUTPUT / f"{name}.done"
    wanted = f"mtgen {__version__}, {events} events\n{config.read_text(encoding='utf-8')}"
    if not (folder.is_dir() and stamp.exists() and stamp.read_text(encoding="utf-8") == wanted):
        command("run", config, "-o", folder, "--overwrite", *workers)
        stamp.write_text(wanted, encoding="utf-8")
    return Run(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100_000, help="in each sample")
    parser.add_argument("--workers", help="processes (default: one for each core)")
    args = parser.parse_args()
    workers = ["--workers", args.workers] if args.workers else []

    for samples, events in ((SAMPLES, args.events), (CROSS_CHECKS, args.events // 5)):
        for name, recipe in samples.items():
            folder = OUTPUT / "events" / name
            command("generate", *recipe, "-n", str(events), "-o", folder, *workers)
    runs = {name: analyse(name, args.events, workers) for name in CONFIGS}

    written = [
        save_spectrum_figure(point, runs["spectra"], OUTPUT / "figures" / f"paper_{number}.png")
        for number, point in enumerate(POINTS, start=1)
    ]
    written.append(save_robustness_figure(runs, OUTPUT / "figures" / "paper_4.png"))
    tables = OUTPUT / "measurements.md"
    tables.write_text(measurements(runs), encoding="utf-8")
    print("Wrote:", *written, tables, sep="\n  ")


if __name__ == "__main__":
    main()
