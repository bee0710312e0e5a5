"""The kinds of value in a config, each taking the spellings that people type."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from typing import Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    WithJsonSchema,
)


class Section(BaseModel):
    """A block of keys. An unknown key is an error, since it is probably a misspelt one."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def _typed_number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    if not isinstance(value, str):
        return value
    try:
        return float(value.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise ValueError(
            f"must be a number, not {value[:40]!r}. "
            "Write it with a decimal point, and with no unit or separator"
        ) from None


def _no_limit_as_none(value: Any) -> Any:
    return None if str(value).lower() == "none" or _typed_number(value) == math.inf else value


AS_NUMBER = BeforeValidator(_typed_number)
Number = Annotated[float, AS_NUMBER]
NonNegative = Annotated[float, Field(ge=0), AS_NUMBER]
Positive = Annotated[float, Field(gt=0), AS_NUMBER]
UpperLimit = Annotated[Positive | None, BeforeValidator(_no_limit_as_none)]


def _letters(word: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", word)).casefold()


def _words(choices: Any) -> Sequence[str]:
    return get_args(choices) or choices


def spellings(
    choices: Any, synonyms: Mapping[str, str] | None = None, otherwise: str = ""
) -> BeforeValidator:
    """Accept the words of a ``Literal`` or list in any case and punctuation, as in anti-kT.

    ``otherwise`` is advice on any other word, which stands for its {}.
    """
    words = _words(choices)
    meanings = {_letters(word): word for word in words} | dict(synonyms or {})

    def standard_word(value: Any) -> str:
        letters = _letters(str(value)[:100])
        if letters in meanings:
            return str(meanings[letters])
        close = get_close_matches(letters, meanings, n=1)
        advice = f". Did you mean {meanings[close[0]]!r}?" if close else ""
        if otherwise and isinstance(value, str) and not close:
            advice = f". {otherwise.format(value[:40])}"
        given = "left empty" if value is None else repr(str(value)[:40])
        raise ValueError(f"must be one of {', '.join(words)}, not {given}{advice}")

    return BeforeValidator(standard_word)


def offered(choices: Any) -> WithJsonSchema:
    """A schema that lets editors offer the standard words, and allows the other spellings."""
    return WithJsonSchema({"type": "string", "examples": list(_words(choices))})


def as_list(names: Any) -> Any:
    return [names] if isinstance(names, str | int) else names


# Samples may be named by their year, and Les Houches weights by their number.
Name = Annotated[
    str,
    Field(min_length=1),
    BeforeValidator(
        lambda name: str(name) if type(name) is int else name, json_schema_input_type=str | int
    ),
]
Names = Annotated[
    tuple[Name, ...], BeforeValidator(as_list, json_schema_input_type=Name | list[Name])
]


def by_era(kind: Any) -> PlainValidator:
    """Accept one value of this kind, or a mapping from the names of eras to such values."""
    mapping = Annotated[dict[Name, kind], Field(min_length=1)]

    @cache
    def adapter(is_by_era: bool) -> TypeAdapter[Any]:
        return TypeAdapter(mapping if is_by_era else kind)

    def validated(given: Any) -> Any:
        return adapter(isinstance(given, Mapping)).validate_python(given)

    return PlainValidator(validated, json_schema_input_type=kind | mapping)


def _known_colour(colour: str) -> str:
    from matplotlib.colors import is_color_like

    if not is_color_like(colour):
        raise ValueError(f'{colour[:40]!r} is no colour. Give a name such as red, or "#3f90da"')
    return colour


Colour = Annotated[str, AfterValidator(_known_colour)]
