"""Random numbers that depend on an event's content, and not on where or when it is read."""

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mtgen._objects.flat import Floats

Keys = NDArray[np.uint64]


@dataclass(frozen=True)
class RandomStreams:
    """One key for each event or object. Each named use of a key draws independently."""

    keys: Keys

    @classmethod
    def of_events(
        cls, counts: NDArray[np.int64], px: Floats, py: Floats, seed: int
    ) -> "RandomStreams":
        """From the momenta of each event's particles, in whatever order."""
        # Single precision hides the last bits, which may differ between machines.
        with np.errstate(over="ignore"):
            pairs = np.column_stack([px, py]).astype(np.float32)
        running = np.cumsum(_splitmix64(pairs.view(np.uint64)[:, 0]), dtype=np.uint64)
        running, stops = np.insert(running, 0, 0), np.cumsum(counts)
        return cls(
            _splitmix64(_splitmix64(running[stops] - running[stops - counts]) + np.uint64(seed))
        )

    def of_objects(
        self, kind: str, event: NDArray[np.int64], number: NDArray[np.int64]
    ) -> "RandomStreams":
        """For objects that ``number`` tells apart within their event and kind."""
        return RandomStreams(_splitmix64(self._keys_for(kind)[event] + number.astype(np.uint64)))

    def uniform(self, use: str) -> Floats:
        """Strictly between 0 and 1."""
        return ((self._keys_for(use) >> np.uint64(12)).astype(np.float64) + 0.5) * 2.0**-52

    def normal(self, use: str) -> Floats:
        """By Box and Muller's transform."""
        radius = np.sqrt(-2 * np.log(self.uniform(f"{use} radius")))
        return np.asarray(radius * np.cos(2 * np.pi * self.uniform(f"{use} angle")))

    def _keys_for(self, use: str) -> Keys:
        return _splitmix64(self.keys ^ _splitmix64(np.array([zlib.crc32(use.encode())], np.uint64)))


def _splitmix64(keys: Keys) -> Keys:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    keys = keys + np.uint64(0x9E3779B97F4A7C15)
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))
