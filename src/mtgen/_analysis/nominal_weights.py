"""The coffea ``Weights`` that ``add_weights`` gets in a variation of the jets.

A module of its own, since coffea's analysis tools are slow to import and few runs need them.
"""

from typing import Any

import awkward as ak
import numpy as np
from coffea.analysis_tools import Weights


class NominalWeights(Weights):  # type: ignore[misc]
    """Keeps only the nominal product, which is all that goes with a varied jet.

    coffea's variations and statistics cost twenty times as much. So each call is put aside, and
    handed to a real ``Weights`` only if the user reads one of those.
    """

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._product = np.ones(size)
        self._whole = Weights(size, storeIndividual=True)
        self._put_aside: list[tuple[Any, tuple[Any, ...], dict[str, Any]]] = []

    def add(self, name: str, weight: Any, *varied: Any, **named: Any) -> None:
        self._multiply(weight)
        self._put_aside.append((self._whole.add, (name, weight, *varied), named))

    def add_multivariation(self, name: str, weight: Any, *varied: Any, **named: Any) -> None:
        self._multiply(weight)
        self._put_aside.append((self._whole.add_multivariation, (name, weight, *varied), named))

    def weight(self, modifier: str | None = None) -> Any:
        return self._product if modifier is None else self._completed().weight(modifier)

    def partial_weight(self, *arguments: Any, **named: Any) -> Any:
        return self._completed().partial_weight(*arguments, **named)

    @property
    def variations(self) -> Any:
        return self._completed().variations

    @property
    def weightStatistics(self) -> Any:
        return self._completed().weightStatistics

    def _multiply(self, weight: Any) -> None:
        """As in coffea, a missing factor counts as 1."""
        flat = ak.to_numpy(weight) if isinstance(weight, ak.Array) else weight
        self._product = self._product * np.ma.filled(flat, 1.0)

    def _completed(self) -> Weights:
        while self._put_aside:
            add, arguments, named = self._put_aside.pop(0)
            add(*arguments, **named)
        return self._whole
