"""The example configs and processors, and writing them out without replacing anything."""

from pathlib import Path

from mtgen._errors import FileError

# The repository's folders, and where `mtgen init --examples` puts each.
FOLDERS = {
    "configs": "examples/configs",
    "processors": "examples/processors",
    "examples": "examples",
}


def example(name: str) -> Path:
    """A wheel holds the repository's folders inside the package. A checkout has them at its top."""
    package = Path(__file__).parents[1]
    shipped = package / "_examples"
    return (shipped if shipped.is_dir() else package.parents[1]) / name


def write_new(path: Path, content: bytes) -> bool:
    """Whether it was written: a file that is there already stays as it is."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() or path.is_symlink():
            return False
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise FileError(
            f"cannot write {path}: {error.strerror}. Name a folder that you can write to."
        ) from error
    return True
