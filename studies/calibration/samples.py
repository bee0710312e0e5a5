"""The samples of the calibration study: gluino pairs at 13 TeV, from three chains of programs.

    python studies/calibration/samples.py [--folder output/calibration]

It makes whatever the folder lacks, so a stopped call can be repeated. Delphes and Herwig come
from conda-forge, through micromamba.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from mtgen._simulation.simplified import simplified_spectrum

MTGEN = Path(sys.executable).with_name("mtgen")
LSP = 100
SQRT_S = 13000
JET_RADIUS = 0.4
EVENTS_PER_FILE = 1000
TEMPLATE_MASSES = (800, 1000, 1200, 1400)
TEMPLATE_EVENTS = 8000


@dataclass(frozen=True)
class FullSample:
    """Events of one generator, passed through each of some Delphes cards."""

    generator: str
    mass: int
    events: int
    cards: tuple[str, ...] = ("CMS",)
    seed: int = 1

    def name(self, card):
        return f"{self.generator}_{self.mass}_{card}"

    def files(self, folder, card):
        parts = range(self.events // EVENTS_PER_FILE)
        return [folder / "events" / self.name(card) / f"part{part}.root" for part in parts]


# These roles were fixed before any sample was made.
CALIBRATION = {
    "CMS": FullSample("pythia", 1130, 4000),
    "ATLAS": FullSample("pythia", 1130, 3000, ("ATLAS",), seed=2),
}
FOR_CHOOSING = [FullSample("pythia", 1000, 2000), FullSample("herwig", 1250, 2000)]
HELD_OUT = [
    FullSample("herwig", 965, 2000, ("CMS", "ATLAS")),
    FullSample("herwig", 1295, 2000, ("CMS", "ATLAS")),
    FullSample("herwig", 1130, 2000),
    FullSample("pythia", 1295, 2000),
]

PYTHIA_CARD = """\
Main:numberOfEvents = {events}
Random:setSeed = on
Random:seed = {seed}
Beams:eCM = {sqrt_s}
SLHA:file = spectrum.slha
SUSY:gg2gluinogluino = on
SUSY:qqbar2gluinogluino = on
"""

# conda-forge's Herwig lacks its PDF sets, so Pythia's grid stands in under their names.
PDF_GRID = "share/Pythia8/pdfdata/NNPDF23_lo_as_0130_qed_0000.dat"
HERWIG_PDF_NAMES = ("CT14lo", "CT14nlo")
PDF_INFO = """\
SetDesc: NNPDF2.3 at leading order, as shipped with Pythia
SetIndex: 247000
Format: lhagrid1
DataVersion: 1
NumMembers: 1
Particle: 2212
Flavors: [-6, -5, -4, -3, -2, -1, 21, 1, 2, 3, 4, 5, 6, 22]
XMin: 1e-9
XMax: 1
QMin: 1
QMax: 10000
MZ: 91.1876
MUp: 0
MDown: 0
MStrange: 0
MCharm: 1.414
MBottom: 4.75
MTop: 175
AlphaS_Type: ode
AlphaS_MZ: 0.130
AlphaS_MassReference: 91.1876
AlphaS_Reference: 0.130
AlphaS_OrderQCD: 1
"""
HERWIG_CARD = """\
read snippets/PPCollider.in
read MSSM.model
cd /Herwig/NewPhysics
set HPConstructor:IncludeEW No
set HPConstructor:Processes Exclusive
insert HPConstructor:Incoming 0 /Herwig/Particles/g
insert HPConstructor:Incoming 1 /Herwig/Particles/u
insert HPConstructor:Incoming 2 /Herwig/Particles/ubar
insert HPConstructor:Incoming 3 /Herwig/Particles/d
insert HPConstructor:Incoming 4 /Herwig/Particles/dbar
insert HPConstructor:Outgoing 0 /Herwig/Particles/~g
insert HPConstructor:Outgoing 1 /Herwig/Particles/~g
setup MSSM/Model spectrum.slha
read snippets/HepMC.in
set /Herwig/Analysis/HepMC:Filename events.hepmc
cd /Herwig/Generators
set EventGenerator:EventHandler:LuminosityFunction:Energy {sqrt_s}
saverun gluinos EventGenerator
"""
# Herwig's MSSM insists on these blocks, which play no part here.
HERWIG_BLOCKS = """\
BLOCK MINPAR
3 10.0
BLOCK ALPHA
-0.1
BLOCK HMIX Q= 1000.0
1 100000.0
2 10.0
BLOCK MSOFT Q= 1000.0
1 100.0
2 100000.0
3 1000.0
BLOCK AU Q= 1000.0
3 3 0.0
BLOCK AD Q= 1000.0
3 3 0.0
BLOCK AE Q= 1000.0
3 3 0.0
"""

UNUSED_MODULES = (
    "NeutrinoFilter|GenJetFinder|GenMissingET|FatJetFinder|JetFlavorAssociation|BTagging|TauTagging"
)
KEPT_BRANCHES = "Jet|Electron|Muon|MissingET"


class Tools:
    """Delphes, with its Pythia, and Herwig: one conda environment each."""

    def __init__(self, home):
        self.home = home

    def prefix(self, package):
        prefix = self.home / package
        if not (prefix / "bin").exists():
            if not shutil.which("micromamba"):
                sys.exit(f"This study needs micromamba, to install {package} from conda-forge.")
            command = ["micromamba", "create", "-y", "-q", "-p", prefix, "-c", "conda-forge"]
            subprocess.run([*command, package], check=True)
        return prefix

    def run(self, package, program, *arguments, folder):
        prefix = self.prefix(package)
        environment = {
            "PATH": f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "CONDA_PREFIX": prefix,
            "ROOTSYS": prefix,
            "CONDA_BUILD_SYSROOT": next(prefix.glob("*-conda-*/sysroot"), ""),
            "PYTHIA8DATA": prefix / "share/Pythia8/xmldoc",
            "LHAPDF_DATA_PATH": self.home / "pdfs",
        }
        done = subprocess.run(
            [prefix / "bin" / program, *map(str, arguments)],
            cwd=folder,
            env=os.environ | {name: str(value) for name, value in environment.items()},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            check=False,
        )
        if done.returncode:
            sys.exit(f"{program} failed:\n{done.stdout.decode(errors='replace')[-3000:]}")

    def delphes_card(self, card, seed):
        """The stock card with our jet radius, less what the analysis does not read."""
        text = (self.prefix("delphes") / "cards" / f"delphes_card_{card}.tcl").read_text()
        radius = r"(module FastJetFinder FastJetFinder \{.*?set ParameterR) \S+"
        text = re.sub(radius, rf"\1 {JET_RADIUS}", text, count=1, flags=re.DOTALL)
        text = re.sub(rf"(?m)^ *({UNUSED_MODULES}) *$", "", text)
        text = re.sub(rf"(?m)^ *add Branch \S+ (?!({KEPT_BRANCHES}) ).*$", "", text)
        return f"set RandomSeed {seed}\n{text}"

    def install_pdf(self):
        for name in HERWIG_PDF_NAMES:
            folder = self.home / "pdfs" / name
            folder.mkdir(parents=True, exist_ok=True)
            shutil.copy(self.prefix("delphes") / PDF_GRID, folder / f"{name}_0000.dat")
            (folder / f"{name}.info").write_text(PDF_INFO)


def spectrum(mass):
    return simplified_spectrum("gluinos", mass, LSP, "direct").text


def herwig_run_file(sample, folder, tools):
    """Herwig's prepared run, which all files of a sample share."""
    home = folder / "herwig_runs" / str(sample.mass)
    if not (home / "gluinos.run").exists():
        home.mkdir(parents=True, exist_ok=True)
        tools.install_pdf()
        (home / "spectrum.slha").write_text(HERWIG_BLOCKS + spectrum(sample.mass))
        (home / "gluinos.in").write_text(HERWIG_CARD.format(sqrt_s=f"{SQRT_S:.1f}"))
        tools.run("herwig", "Herwig", "read", "gluinos.in", folder=home)
    return home / "gluinos.run"


def make_part(sample, part, folder, tools):
    """One file for each of the sample's cards. A file appears whole or not at all."""
    seed = 1 + zlib.crc32(f"{sample.generator} {sample.mass} {sample.seed} {part}".encode()) % 10**8
    with tempfile.TemporaryDirectory(dir=folder) as name:
        work = Path(name)
        if sample.generator == "herwig":
            run_file = herwig_run_file(sample, folder, tools)
            options = ["-N", EVENTS_PER_FILE, "--seed", seed]
            tools.run("herwig", "Herwig", "run", run_file, *options, folder=work)
            program, files = "DelphesHepMC2", ["out.root", "events.hepmc"]
        else:
            (work / "spectrum.slha").write_text(spectrum(sample.mass))
            settings = PYTHIA_CARD.format(events=EVENTS_PER_FILE, seed=seed, sqrt_s=SQRT_S)
            (work / "pythia.cmnd").write_text(settings)
            program, files = "DelphesPythia8", ["pythia.cmnd", "out.root"]
        for card in sample.cards:
            (work / "card.tcl").write_text(tools.delphes_card(card, seed))
            tools.run("delphes", program, "card.tcl", *files, folder=work)
            target = sample.files(folder, card)[part]
            target.parent.mkdir(parents=True, exist_ok=True)
            (work / "out.root").replace(target)


def make_full_sample(sample, folder, tools):
    by_part = zip(*(sample.files(folder, card) for card in sample.cards), strict=True)
    for part, files in enumerate(by_part):
        if not all(file.exists() for file in files):
            print(f"Generating {files[0].relative_to(folder)}", flush=True)
            make_part(sample, part, folder, tools)


def make_templates(folder):
    """The fast grid, as a user would make it. The command keeps the files that it finds."""
    words = f"generate --process gluinos --lsp-mass {LSP} --sqrt-s {SQRT_S} --isr --workers 1"
    words += f" -n {TEMPLATE_EVENTS} --events-per-file 2000"
    masses = ["--mass", *map(str, TEMPLATE_MASSES)]
    command = [MTGEN, *words.split(), *masses, "-o", folder / "templates"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def make_samples(folder):
    folder.mkdir(parents=True, exist_ok=True)
    tools = Tools(folder / "tools")
    make_templates(folder)
    for sample in (CALIBRATION["CMS"], *FOR_CHOOSING, *HELD_OUT, CALIBRATION["ATLAS"]):
        make_full_sample(sample, folder, tools)


def folder_argument(parser):
    parser.add_argument(
        "--folder",
        type=lambda text: Path(text).resolve(),
        default="output/calibration",
        help="keeps the programs (4 GB) and the events",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    folder_argument(parser)
    make_samples(parser.parse_args().folder)
