"""The user's processor: loading and configuring it, and telling its errors from a bad file's."""

import copy
import functools
import importlib
import inspect
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from types import ModuleType
from typing import Any

from mtgen._analysis.processor import MTGenProcessor
from mtgen._config.config import OUTSIDE_THE_ANALYSIS, Config, parse_config
from mtgen._config.loading import laid_over
from mtgen._config.samples import absolute_path
from mtgen._errors import ConfigError, FileError, MTGenError, ProcessorError
from mtgen._io.containers.storage import naming_failures

_OURS = str(Path(__file__).parents[1])
# Where coffea reads a branch, at the moment that somebody's code first uses it.
_READING_A_BRANCH = "/coffea/nanoevents/mapping/"
_MACHINERY = (_OURS, "<frozen importlib", contextmanager.__code__.co_filename, functools.__file__)


def configured_processor(named: Any, config: Config) -> tuple[MTGenProcessor, Config]:
    """``named`` is None, a class, an instance or ``FILE.py:Class``. The config wins over it."""
    named = load_class(named) if isinstance(named, str) else named or MTGenProcessor
    kind = named if isinstance(named, type) else type(named)
    if not issubclass(kind, MTGenProcessor):
        raise ConfigError(
            f"{kind.__name__} cannot be the processor. Derive it from mtgen.MTGenProcessor."
        )
    keys = config.given()
    taken = _arguments_for(kind, keys) if named is kind else {}
    with reporting_user_errors(f"Making {kind.__name__}"):
        processor = kind(**taken) if named is kind else copy.copy(named)
    if not hasattr(processor, "_config"):
        raise ConfigError(f"{kind.__name__}.__init__ must call super().__init__(**config).")
    own = processor._config.given()
    samples = {
        name: laid_over(own.get("samples", {}).get(name, {}), sample)
        for name, sample in keys.get("samples", {}).items()
    }
    rest = {key: value for key, value in keys.items() if key not in taken}
    return processor, parse_config(laid_over(own, rest) | {"samples": samples})


def _arguments_for(kind: type, keys: dict[str, Any]) -> dict[str, Any]:
    """The keys of the analysis that its ``__init__`` takes. The others are applied afterwards."""
    parameters = inspect.signature(kind).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    if kind.__init__ is MTGenProcessor.__init__:  # type: ignore[misc]
        return {}
    analysis = {key: value for key, value in keys.items() if key not in OUTSIDE_THE_ANALYSIS}
    return {key: value for key, value in analysis.items() if takes_any or key in parameters}


def load_class(named: str) -> type:
    home, _, name = named.rpartition(":")
    if not home or not name.isidentifier():
        raise ConfigError(f"--processor takes FILE.py:Class or module:Class, not {named!r}.")
    importlib.invalidate_caches()
    is_file = home.endswith(".py") or "/" in home
    module = _from_file(absolute_path(home, Path.cwd())) if is_file else _from_module(home)
    if not isinstance(kind := getattr(module, name, None), type):
        found = [
            key
            for key, value in vars(module).items()
            if isinstance(value, type) and MTGenProcessor in value.__mro__[1:]
        ]
        raise ConfigError(
            f"{home} has no class {name}. Its subclasses of MTGenProcessor: "
            f"{', '.join(found) or 'none'}."
        )
    return kind


class _UncachedLoader(SourceFileLoader):
    def path_stats(self, path: str) -> Any:
        raise OSError("cached bytecode would hide an edit that kept the file's size and second")


def _from_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise ConfigError(f"--processor: there is no file {path}. Check the path.")
    _search_first(path.parent)  # as for a script, so that it can import the files beside it
    # Not under its own name, which may be that of a library.
    loader = _UncachedLoader(f"mtgen_user_{path.stem.replace('.', '_')}", str(path))
    spec = spec_from_loader(loader.name, loader)
    assert spec is not None
    sys.modules[loader.name] = module = module_from_spec(spec)
    with reporting_user_errors(f"Importing {path}"):
        loader.exec_module(module)
    return module


def _from_module(name: str) -> ModuleType:
    _search_first(Path.cwd())
    with reporting_user_errors(f"Importing {name}"):
        try:
            return importlib.import_module(name)
        except ModuleNotFoundError as error:
            if not f"{name}.".startswith(f"{error.name}."):
                raise
    raise ConfigError(f"--processor: there is no module {name}. For a file, write FILE.py:Class.")


def _search_first(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))


@contextmanager
def reporting_user_errors(where: str, file: str | None = None) -> Iterator[None]:
    """Show an error with the user's own traceback. Faults of ``file``, being read, pass through."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if not frame.filename.startswith(_MACHINERY)]
        if file and isinstance(error, FileError) and file in str(error):
            raise
        if file and any(_READING_A_BRANCH in frame.filename for frame in frames):
            with naming_failures(file):
                raise
        is_our_check = isinstance(error, MTGenError) and not _is_their_call(frames)
        if is_our_check or not (theirs or isinstance(error, SyntaxError | TypeError)):
            raise
        lines = [*traceback.format_list(theirs), *traceback.format_exception_only(error)]
        raise ProcessorError(
            f"{where} failed.\nTraceback (most recent call last):\n{''.join(lines).rstrip()}"
        ) from error


def _is_their_call(frames: traceback.StackSummary) -> bool:
    """Whether the last code before the error was the user's, and not the processor's."""
    for frame in reversed(frames):
        if frame.filename.startswith((f"{_OURS}/_analysis", f"{_OURS}/_running")):
            return False
        if not frame.filename.startswith(_MACHINERY) and "-packages/" not in frame.filename:
            return True
    return False
