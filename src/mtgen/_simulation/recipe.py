"""What to generate, and the Pythia commands that say so."""

import hashlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mtgen._errors import ConfigError

if TYPE_CHECKING:
    from mtgen._simulation.les_houches import LesHouchesFile
    from mtgen._simulation.slha import Spectrum

BEAM_IDS = {"pp": (2212, 2212), "ee": (11, -11)}
_LARGEST_PYTHIA_SEED = 900_000_000
LIGHT_SQUARKS = tuple(base + quark for base in (1000000, 2000000) for quark in range(1, 5))
DECAYS = ("direct", "cascade")
_TOP_PAIRS = ("Top:gg2ttbar = on", "Top:qqbar2ttbar = on")
_LEPTONIC_W = ("24:onMode = off", "24:onIfAny = 11 13 15")
_HARD_SCATTER = "PhaseSpace:pTHatMin = 200"

PROCESSES = {
    "susy": ("SUSY:all = on",),
    "squarks": (
        "SUSY:gg2squarkantisquark = on",
        "SUSY:qqbar2squarkantisquark = on",
        "SUSY:qq2squarksquark = on",
        f"SUSY:idVecA = {','.join(map(str, LIGHT_SQUARKS))}",
        f"SUSY:idVecB = {','.join(map(str, LIGHT_SQUARKS))}",
    ),
    "gluinos": ("SUSY:gg2gluinogluino = on", "SUSY:qqbar2gluinogluino = on"),
    "ttbar": _TOP_PAIRS,
    "ttbar_dilepton": (*_TOP_PAIRS, *_LEPTONIC_W),
    "znunu": (
        "WeakBosonAndParton:qqbar2gmZg = on",
        "WeakBosonAndParton:qg2gmZq = on",
        "WeakZ0:gmZmode = 2",
        "23:onMode = off",
        "23:onIfAny = 12 14 16",
        _HARD_SCATTER,
    ),
    "wjets": (
        "WeakBosonAndParton:qqbar2Wg = on",
        "WeakBosonAndParton:qg2Wq = on",
        *_LEPTONIC_W,
        _HARD_SCATTER,
    ),
    "qcd": ("HardQCD:all = on", _HARD_SCATTER),
    "custom": (),
}
_LEPTON_PROCESSES = {
    # Pythia makes sleptons and squarks from quarks only.
    "susy": ("SUSY:qqbar2chi0chi0 = on", "SUSY:qqbar2chi+chi- = on"),
    "ttbar": ("Top:ffbar2ttbar(s:gmZ) = on",),
    "ttbar_dilepton": ("Top:ffbar2ttbar(s:gmZ) = on", *_LEPTONIC_W),
    "custom": (),
}
_NEED_SPECTRUM = ("susy", "squarks", "gluinos")
# Set by hand, these would give every file the same events, or a spectrum that is not recorded.
_RESERVED = {"random:": "--seed", "slha:file": "the SPECTRUM argument, or --slha"}
# These would skip events in every output file, or start a matching that lacks its hooks.
_NOT_WITH_LES_HOUCHES = ("beams:lhef", "beams:nskip", "jetmatching:", "merging:", "powheg:")


@dataclass(frozen=True)
class Recipe:
    """Everything that decides which events come out. The defaults are the paper's."""

    spectrum: "Spectrum | None" = None
    process: str = "susy"
    beams: str = "pp"
    sqrt_s: float = 14000.0
    isr: bool = False
    underlying_event: bool = False
    parton_level: bool = False
    settings: tuple[str, ...] = ()
    seed: int = 1
    events_per_file: int = 5000
    les_houches: "LesHouchesFile | None" = None
    """Hard events, which take the place of ``process``, ``beams`` and ``sqrt_s``."""

    def __post_init__(self) -> None:
        if self.les_houches:
            self._check_showering(self.les_houches)
        else:
            self._check_physics()
        if self.underlying_event and self._has_lepton_beams:
            raise ConfigError("e+e- beams have no underlying event. Drop --underlying-event.")
        if self.events_per_file < 1:
            raise ConfigError(f"--events-per-file must be at least 1, not {self.events_per_file}.")
        for setting in self.settings:
            _check_setting(setting)

    def _check_physics(self) -> None:
        if self.beams not in BEAM_IDS:
            raise ConfigError(f"Unknown beams {self.beams!r}. Choose pp or ee.")
        if self.process not in self._processes:
            raise ConfigError(
                f"There is no process {self.process!r} for {self.beams} beams. "
                f"Choose from {', '.join(self._processes)}."
            )
        if self.process in _NEED_SPECTRUM and self.spectrum is None:
            raise ConfigError(
                f"The process {self.process!r} needs a spectrum. Name an SLHA file or a shipped "
                "spectrum, as in `mtgen generate sps4`. Gluinos and squarks also take --mass "
                "and --lsp-mass instead."
            )
        if self.process == "custom" and not self.settings:
            raise ConfigError(
                "--process custom switches nothing on. Add a process with --set, as in "
                "--set 'WeakDoubleBoson:ffbar2WW = on'."
            )
        if not (math.isfinite(self.sqrt_s) and self.sqrt_s >= 100):
            raise ConfigError(
                f"--sqrt-s is in GeV and must be at least 100, not {self.sqrt_s:g}. "
                "For 14 TeV give 14000."
            )

    def _check_showering(self, source: "LesHouchesFile") -> None:
        for setting in self.settings:
            if setting.strip().lower().startswith(_NOT_WITH_LES_HOUCHES):
                raise ConfigError(
                    f"--set {setting!r} is not allowed with a Les Houches file: mtgen hands "
                    "Pythia each event once, and does no jet matching. Drop it."
                )
        if self.isr and self._has_lepton_beams:
            raise ConfigError(
                f"{source.info.path} has lepton beams, whose radiation belongs to the generator of "
                "the hard events. Drop --isr."
            )

    @property
    def _has_lepton_beams(self) -> bool:
        if self.les_houches:
            return all(abs(code) in (11, 13) for code in self.les_houches.beams[:2])
        return self.beams == "ee"

    @property
    def _processes(self) -> dict[str, tuple[str, ...]]:
        return dict(PROCESSES if self.beams == "pp" else _LEPTON_PROCESSES)

    def commands(self) -> list[str]:
        """The Pythia commands. The user's own come last, so that they win."""
        switches = {
            "PartonLevel:ISR": self.isr,
            "PDF:lepton": self.isr,
            "PartonLevel:MPI": self.underlying_event,
            "PartonLevel:FSR": not self.parton_level,
            "HadronLevel:all": not self.parton_level,
            # Otherwise the SLHA file silently undoes the user's changes to masses and decays.
            "SLHA:allowUserOverride": True,
        }
        stages = [f"{name} = {'on' if value else 'off'}" for name, value in switches.items()]
        if self.les_houches:
            listed = self.spectrum.masses if self.spectrum else {}
            masses = self.les_houches.new_masses
            own = [f"{code}:m0 = {mass}" for code, mass in masses.items() if code not in listed]
            return ["Beams:frameType = 4", *stages, *own, *self.settings]
        first, second = BEAM_IDS[self.beams]
        return [
            f"Beams:idA = {first}",
            f"Beams:idB = {second}",
            f"Beams:eCM = {float(self.sqrt_s)}",
            *stages,
            *self._processes[self.process],
            *self.settings,
        ]

    def without_decay_table(self) -> list[int]:
        """The new particles that the hard events leave undecayed, and the spectrum too."""
        undecayed = self.les_houches.undecayed if self.les_houches else ()
        tables = self.spectrum.decays if self.spectrum else {}
        return sorted(code for code in undecayed if not tables.get(code))

    def may_stay_undecayed(self, code: int) -> bool:
        """Whether the spectrum or a setting says that this particle is stable."""
        settings = "\n".join(self.settings)
        is_held = re.search(rf"(?im)^\s*{code}:mayDecay\W+(off|false|no|0)", settings)
        return bool(is_held or (self.spectrum and code in self.spectrum.stable))

    def spectrum_text(self) -> str | None:
        """The SLHA file that Pythia is given."""
        if self.spectrum is None:
            return None
        is_susy = any(command.strip().lower().startswith("susy:") for command in self.commands())
        return self.spectrum.text_with_modsel if is_susy else self.spectrum.text

    def pythia_seed(self, part: int) -> int:
        """A seed of its own for each file. Hashing keeps seeds 1 and 2 from sharing files."""
        start = int.from_bytes(hashlib.sha256(str(self.seed).encode()).digest()[:8], "big")
        return 1 + (start + part) % _LARGEST_PYTHIA_SEED

    def identity(self) -> dict[str, Any]:
        """What two files must share to be parts of one sample."""
        return {
            "settings": self.commands(),
            "spectrum_sha256": self.spectrum.digest if self.spectrum else None,
            "seed": self.seed,
            "events_per_file": self.events_per_file,
            "les_houches": self.les_houches.info.identity if self.les_houches else None,
        }


def split_off_les_houches(settings: Sequence[str]) -> tuple[str | None, tuple[str, ...]]:
    """The file that a setting Beams:LHEF names, if one does, and the other settings."""
    found = [re.fullmatch(r"(?i)\s*Beams:LHEF(?:\s*=\s*|\s+)(.*?)\s*", one) for one in settings]
    paths = [match[1] for match in found if match]
    others = tuple(one for one, match in zip(settings, found, strict=True) if not match)
    return paths[-1] if paths else None, others


def _check_setting(setting: str) -> None:
    # Pythia takes a line that starts with any other character for a comment.
    if not setting.strip()[:1].isalnum() or "\n" in setting:
        raise ConfigError(
            f"--set {setting!r} is not one Pythia setting. Write it as 'Name:key = value'."
        )
    for prefix, flag in _RESERVED.items():
        if setting.strip().lower().startswith(prefix):
            raise ConfigError(f"--set {setting!r} is not allowed. Use {flag}.")
