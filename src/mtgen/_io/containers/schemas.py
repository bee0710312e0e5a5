"""coffea's schema for each format, for users' own code to reach any branch."""

import warnings
from collections.abc import Callable
from copy import copy
from typing import Any

import awkward as ak

from mtgen._io.columns import as_in_a_ttree
from mtgen._requirements import require_package

_SCHEMAS = {
    "NanoAOD": "NanoAODSchema",
    "PFNano": "PFNanoAODSchema",
    "PHYSLITE": "PHYSLITESchema",
    "Delphes": "DelphesSchema",
    "EDM4hep": "EDM4HEPSchema",
}


def require_newer_coffea(path: str, container: str) -> None:
    """Older versions cannot make virtual NanoEvents of an RNTuple or of Parquet."""
    wanted = f"Giving {path} ({container}) to your own code as NanoEvents"
    require_package("coffea", "2025.11", wanted, "A run with a config alone does not need it.")


def has_schema(format_name: str) -> bool:
    return format_name in _SCHEMAS


def _schema(format_name: str) -> Any:
    import coffea.nanoevents as coffea

    schema: Any = getattr(coffea, _SCHEMAS.get(format_name, "BaseSchema"))
    if format_name != "PHYSLITE":
        return schema

    def rename(self: Any, form: dict[str, Any], *more: Any) -> None:
        # The schema knows only a TTree's names, and none of an RNTuple's links and containers.
        fields = dict(zip(form["fields"], form["contents"], strict=True))
        if any(":" in name for name in fields if "/" not in name):
            fields = {
                as_in_a_ttree(name): content
                for name, content in fields.items()
                if "AuxDyn:" in name and not ak.forms.from_dict(content).fields
            }
        schema.__init__(self, form | {"fields": [*fields], "contents": [*fields.values()]}, *more)

    return type(schema.__name__, (schema,), {"__init__": rename})


class SchemaCache:
    """Builds the NanoEvents of one open file, and works out their structure only once.

    That structure is the same for every range of entries, and costs more than reading the jets.
    """

    def __init__(self) -> None:
        self._schema: Any = None

    @property
    def is_filled(self) -> bool:
        """Whether ``factory`` may now skip every branch, since what it finds is not used."""
        return self._schema is not None

    def nanoevents(self, format_name: str, factory: Callable[[Any], Any]) -> ak.Array:
        """Virtual events from ``factory(schema)``, as plain branches where the schema fails."""
        import coffea.nanoevents as coffea

        if self.is_filled:
            return factory(self._reused).events()
        with warnings.catch_warnings():
            # About cross-references and unreadable branches, once for every file.
            warnings.simplefilter("ignore")
            try:
                return self._first(_schema(format_name), factory)
            except Exception:
                # The schemas fail in many ways on valid files: old versions, skims, repeated names.
                return self._first(coffea.BaseSchema, factory)

    def _first(self, schema_class: Any, factory: Callable[[Any], Any]) -> ak.Array:
        made = factory(schema_class)
        events = made.events()
        # Both attributes are coffea's own. If they go, each chunk is built from the start.
        schema = getattr(made, "_schema", None)
        self._schema = schema if hasattr(schema, "_form") else None
        return events

    def _reused(self, base_form: dict[str, Any]) -> Any:
        """The first chunk's schema with this chunk's metadata, which is a part of the form."""
        schema, known = copy(self._schema), self._schema.form["parameters"]
        metadata = base_form["parameters"]["metadata"]
        if "version" in known["metadata"]:  # NanoAODSchema adds this.
            metadata = metadata | {"version": known["metadata"]["version"]}
        schema._form = self._schema.form | {"parameters": known | {"metadata": metadata}}
        return schema
