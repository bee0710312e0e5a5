"""The config's blocks that change how a result is shown, and none of its numbers."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, model_validator

from mtgen._config.fields import Colour, Names, Positive, Section


class Group(Section):
    """Samples that are added up and shown as one."""

    samples: Annotated[Names, Field(min_length=1)]
    """Data and signals are never added to a background, even if a group lists both."""
    label: str | None = None
    """For legends, with mathematics between $ signs. By default the group's name."""
    colour: Colour | None = None
    """A name such as red, or "#3f90da"."""

    @model_validator(mode="before")
    @classmethod
    def _other_spellings(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return {"samples": keys}
        return {"colour" if key == "color" else key: value for key, value in keys.items()}


class Label(Section):
    """What stands above each plot, beside the luminosity."""

    experiment: str | None = None
    """Such as CMS or ATLAS. A plot without data adds the word "Simulation"."""
    text: str | None = None
    """Such as Preliminary."""
    sqrt_s_tev: Annotated[Positive, Field(lt=1000)] | None = None
    """The collision energy in TeV."""
