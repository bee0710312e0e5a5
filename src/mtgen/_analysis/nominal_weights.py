"""The coffea ``Weights`` that ``add_weights`` gets in a variation of the jets.

A module of its own, since coffea's analysis tools are slow to import and few runs need them.
"""

from typing import Any

from coffea.analysis_tools import Weights


class NominalWeights(Weights):  # type: ignore[misc]
    """Only the nominal weight goes with a varied jet, and the others cost ten times as much.

    So the variations that are added are put aside, and are worked out only if the user reads one.
    """

    def __init__(self, size: int) -> None:
        super().__init__(size, storeIndividual=True)
        self._whole = Weights(size, storeIndividual=True)
        self._put_aside: list[tuple[Any, tuple[Any, ...], dict[str, Any]]] = []

    def add(self, name: str, weight: Any, *varied: Any, **named: Any) -> None:
        super().add(name, weight)
        self._put_aside.append((self._whole.add, (name, weight, *varied), named))

    def add_multivariation(self, name: str, weight: Any, *varied: Any, **named: Any) -> None:
        super().add(name, weight)
        self._put_aside.append((self._whole.add_multivariation, (name, weight, *varied), named))

    def weight(self, modifier: str | None = None) -> Any:
        return super().weight() if modifier is None else self._with_variations().weight(modifier)

    def partial_weight(self, *arguments: Any, **named: Any) -> Any:
        return self._with_variations().partial_weight(*arguments, **named)

    @property
    def variations(self) -> Any:
        return self._with_variations().variations

    def _with_variations(self) -> Weights:
        while self._put_aside:
            add, arguments, named = self._put_aside.pop(0)
            add(*arguments, **named)
        return self._whole
