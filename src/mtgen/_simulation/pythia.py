"""One seeded Pythia 8 run."""

import importlib
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import IO, Any

import awkward as ak
import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from mtgen._errors import ConfigError, MTGenError
from mtgen._io.history import is_new_particle
from mtgen._io.info import Span
from mtgen._io.layout import NAMED_WEIGHTS
from mtgen._io.pdg import DEFAULT_INVISIBLE
from mtgen._simulation.event_table import (
    escaping_codes,
    events_without_parents,
    final_codes,
    stored_columns,
)
from mtgen._simulation.les_houches import HardEvents
from mtgen._simulation.recipe import Recipe

# Full event records are large, and Ctrl-C is heard only between batches.
_BATCH = 250
_PB_PER_MB = 1e9
# Hard events cannot be replaced, and those that Pythia loses are no random part of them.
_MOST_LOST = 0.02
_QUIET = (
    "Init:showProcesses = off",
    "Init:showChangedSettings = off",
    "Init:showChangedParticleData = off",
    "Next:numberCount = 0",
    "Next:numberShowInfo = 0",
    "Next:numberShowProcess = 0",
    "Next:numberShowEvent = 0",
)


def import_pythia() -> ModuleType:
    """The Pythia bindings, or an error that says how to install them."""
    try:
        return importlib.import_module("pythia8mc")
    except ImportError as error:
        raise MTGenError(
            "Generating events needs Pythia 8, from mtgen's `generate` extra. Install it with: "
            "pip install 'pythia8mc>=8.317.2,<8.318'"
        ) from error


class PythiaRun:
    """Makes the events of one file. A new run for each file keeps them independent of order."""

    def __init__(
        self, recipe: Recipe, part: int, events: int, log: IO[bytes], scratch: Path
    ) -> None:
        self._recipe = recipe
        self._events = events
        self._log = log
        self._aborted_events = 0
        first, source = part * recipe.events_per_file, recipe.les_houches
        self._hard = source.hard_events(Span(first, first + events)) if source else None
        commands = [*_QUIET, "Random:setSeed = on", f"Random:seed = {recipe.pythia_seed(part)}"]
        with _stdout_to(log):
            self._pythia = import_pythia().Pythia("", False)
            for command in [*commands, *recipe.commands()]:
                if not self._pythia.readString(command):
                    raise ConfigError(
                        f"Pythia does not accept the setting {command!r}. Check its name and "
                        "value against the Pythia 8 manual."
                    )
            if text := recipe.spectrum_text():
                self._hand_over("SLHA:file", scratch / "spectrum.slha", text)
            if self._hard:
                self._hand_over("Beams:LHEF", scratch / "events.lhe", self._hard.text)
            started = self._pythia.init()
        if not started:
            raise self._failure("could not start")

    def _hand_over(self, setting: str, path: Path, text: str) -> None:
        path.write_text(text, encoding="utf-8")
        # Not through readString, which would cut the path at a space.
        self._pythia.settings.word(setting, str(path))

    def table(self) -> pa.Table:
        """The file's events. Those that Pythia aborts are counted."""
        # Partons are few, and exact mass bounds are checked on them. Hadrons fill the disk.
        precision = np.float32 if self._pythia.flag("HadronLevel:all") else np.float64
        tables = self._showered(self._hard, precision) if self._hard else self._generated(precision)
        return pa.concat_tables(tables)

    def _next_batch(self, tries: int) -> ak.Array:
        with _stdout_to(self._log):
            return ak.drop_none(self._pythia.nextBatch(tries, "none"), axis=0)

    def _generated(self, precision: DTypeLike) -> Iterator[pa.Table]:
        """An aborted event is replaced."""
        missing, failed_in_a_row = self._events, 0
        while missing:
            tries = min(missing, _BATCH)
            batch = self._next_batch(tries)
            self._aborted_events += tries - len(batch)
            failed_in_a_row = 0 if len(batch) else failed_in_a_row + tries
            if failed_in_a_row >= _BATCH:
                raise self._failure(f"aborted {failed_in_a_row} events in a row")
            if not len(batch):
                continue
            missing -= len(batch)
            table = stored_columns(batch, precision, {"weight": _weights(batch)})
            if events_without_parents(table):
                raise ConfigError(
                    "Some events do not have exactly two particles leaving the hard process, so "
                    "they have no pair of parents. Switch on only 2 → 2 processes with --set."
                )
            yield table

    def _showered(self, hard: HardEvents, precision: DTypeLike) -> Iterator[pa.Table]:
        """Pythia may pass over an event without a word, so each carries its place as its weight."""
        for start in range(0, self._events, _BATCH):
            tries = min(self._events - start, _BATCH)
            batch = self._next_batch(tries)
            self._aborted_events += tries - len(batch)
            if self._aborted_events > min(max(_MOST_LOST * self._events, 1), self._events - 1):
                # Pythia cannot hadronise a squark or gluino that it failed to decay.
                self._require_decayed(self._recipe.without_decay_table())
                raise self._failure(
                    f"could not shower {self._aborted_events} of {start + tries} events"
                )
            if not len(batch):
                continue
            places = np.rint(_weights(batch)).astype(np.int64) - 1
            if not np.allclose(_weights(batch), places + 1, rtol=1e-12):
                raise ConfigError(
                    "A --set makes Pythia reweight or add events, which cannot be combined with "
                    "the weights of a Les Houches file. Drop it."
                )
            numbers = {"weight": hard.weights[places], "lhe_entry": hard.span.start + places}
            for name, weights in hard.named_weights.items():
                numbers[NAMED_WEIGHTS + name] = weights[places]
            table = stored_columns(batch, precision, numbers, hard.parent_codes[places])
            self._require_decayed(final_codes(table))
            yield table

    def _require_decayed(self, codes: Iterable[int]) -> None:
        """Pythia leaves a particle without a decay table as it is, to pass for a jet."""
        for code in filter(is_new_particle, codes):
            if code in DEFAULT_INVISIBLE or self._recipe.may_stay_undecayed(code):
                continue
            raise ConfigError(
                f"Particle {code} has no decay table with an open channel, so Pythia cannot decay "
                "it. Put its DECAY table, and the masses of its products, into the <slha> block of "
                "the file's header, or give them with --slha FILE. A width of 0 keeps it stable."
            )

    def findings(self, table: pa.Table) -> dict[str, Any]:
        """The cross-section so far, and the beams and masses that Pythia really used."""
        info, particles = self._pythia.infoPython(), self._pythia.particleData
        spectrum, escaping = self._recipe.spectrum, escaping_codes(table)
        source = self._recipe.les_houches
        codes = [6, *(spectrum.masses if spectrum else ()), *escaping]
        codes += source.new_masses if source else ()
        masses = {code: particles.m0(code) for code in codes if particles.isParticle(code)}
        found = {
            "cross_section_pb": info.sigmaGen() * _PB_PER_MB,
            "cross_section_error_pb": info.sigmaErr() * _PB_PER_MB,
            "beams": {"ids": [info.idA(), info.idB()], "sqrt_s": info.eCM()},
            "masses": {str(code): mass for code, mass in masses.items()},
            "lsp_mass": min((masses[code] for code in escaping), default=None),
            "aborted_events": self._aborted_events,
            "pythia_version": f"{self._pythia.parm('Pythia:versionNumber'):.3f}",
        }
        if source:
            found |= {
                "cross_section_pb": source.cross_section.pb,
                "cross_section_error_pb": source.cross_section_uncertainty_pb,
                "cross_section_basis": f"from {source.name}: {source.cross_section.basis}",
                "hard_events": self._events,
                "events_without_parents": events_without_parents(table),
            }
        return found

    def _failure(self, what: str) -> ConfigError:
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").splitlines()
        complaints = [
            line.strip(" |") for line in lines if "error" in line.lower() or "Abort" in line
        ]
        suspect = "the hard events" if self._hard else "that the process is open at this energy"
        return ConfigError(
            f"Pythia {what}. Check {suspect}, and check the spectrum and each --set. "
            "Pythia said:\n  " + "\n  ".join(complaints[:8])
        )


def _weights(batch: ak.Array) -> NDArray[np.float64]:
    return np.asarray(ak.to_numpy(batch["info"]["weights"][:, 0]))


@contextmanager
def _stdout_to(log: IO[bytes]) -> Iterator[None]:
    """Pythia prints from C++, which ``contextlib.redirect_stdout`` does not reach."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        os.dup2(log.fileno(), 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def pythia_run(recipe: Recipe, part: int, events: int) -> Iterator[PythiaRun]:
    """A started run, whose printout is kept only to explain a failure."""
    with tempfile.TemporaryFile() as log, tempfile.TemporaryDirectory(prefix="mtgen-") as scratch:
        yield PythiaRun(recipe, part, events, log, Path(scratch))
