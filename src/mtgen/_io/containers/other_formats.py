"""Says what a file is that mtgen does not read."""

import re

from mtgen._errors import FileError

_CONVERT = "Convert it to HepMC3 text, as with HepMC3's convert_example or pyhepmc."
# What the first bytes match, what that makes the file, and the remedy.
_KNOWN = (
    (rb"\A\x89HDF", "an HDF5 file", "Write its events as LHE, HepMC or Parquet."),
    (rb"\Ahmc3", "HepMC3 in its protobuf form", _CONVERT),
    (rb"HepMC::IO_(Extended)?Ascii", "HepMC in an old form", _CONVERT),
    (rb"\A\s*E +\d+ +\d+ *\r?\n", "HEPEVT text", _CONVERT),
    (rb"(?i)\A\0\0\0\x01.{0,200}stdhep", "StdHep", _CONVERT),
    (rb"\A....\xab\xad\xca\xfe", "LCIO", "Convert it to EDM4hep."),
    (rb"\A(PK\x03\x04|.{257}ustar)", "an archive of files", "Unpack it."),
    (rb"\A(root.{0,12}\0|PAR1)", "a compressed ROOT or Parquet file", "Unpack it."),
    (rb"(?mi)^block +(mass|modsel)\b", "an SLHA spectrum", "`mtgen generate` makes its events."),
    (rb"(?m)^(# )?BEGIN YODA_", "YODA, which holds histograms", "Give a file of events."),
    (
        rb"(?m)^(import \w|from [\w.]+ import |class \w+\(\w)",
        "Python code",
        "To run a processor: mtgen run CONFIG --processor FILE.py:Class",
    ),
    (rb"(?m)^samples:", "a config", "Give it a name that ends in .yaml."),
    (
        rb"\A(\S+\.(root|lhe|hepmc\d?|lhco|parquet)(\.\w+)?\s+)+\S*\Z",
        "a list of files",
        "Give the files themselves, or list them under a config's samples.",
    ),
)
_PROMISES_A_FORMAT = re.compile(r"(?i)\.(root|parquet|lhe|hepmc\d?|lhco)(\.\w+)?$")
_ROOT_LAYOUTS = {
    "hepmc3_event": ("HepMC3's ROOT tree", _CONVERT),
    "HepMC3::GenEventData": ("HepMC3's ROOT form", _CONVERT),
    "EventAuxiliary": ("CMS's AOD or MiniAOD", "Make NanoAOD of it with CMSSW."),
}


def not_read(path: str, head: bytes) -> FileError:
    for pattern, what, remedy in _KNOWN:
        if re.search(pattern, head[:8192], re.DOTALL):
            return _known(path, what, remedy)
    what = "of an unknown format"
    if _PROMISES_A_FORMAT.search(path):
        what = f"corrupt or {what}"
    return FileError(
        f"{path} is {what}: it does not start as ROOT, Parquet, HepMC2, "
        "HepMC3, LHE or LHCO does. Check that it is the right file."
    )


def refuse_root_layout(path: str, names: set[str]) -> None:
    """``names`` are those of a ROOT file's classes or branches."""
    for name in names & _ROOT_LAYOUTS.keys():
        raise _known(path, *_ROOT_LAYOUTS[name])


def _known(path: str, what: str, remedy: str) -> FileError:
    return FileError(f"{path} is {what}, which mtgen does not read as events. {remedy}")
