"""Files behind URLs: opening them, and telling a network's faults from a file's."""

import re
import shutil
import tempfile
from typing import IO, Any

from mtgen._errors import FileError

_URL = re.compile(r"[A-Za-z][\w+.-]+(://|::)")
_XROOTD = ("root://", "roots://")
_XROOTD_NO_SUCH_FILE = "[3011]"
_XROOTD_BAD_HANDSHAKE = "Unable to connect to host; error_ssl"
_XROOTD_REFUSAL = re.compile(r"\[(3010|3030)\]|Auth failed|Login failed")


class UnreachableError(FileError):
    """A remote file that did not answer. Unlike a damaged one, it is worth another try."""


def is_url(path: str) -> bool:
    return _URL.match(path) is not None


def open_url(
    url: str, timeout: float, block_size: int
) -> tuple[IO[bytes], str, dict[str, Any] | None]:
    """The file, when it last changed, and its fsspec options unless it had to be downloaded."""
    import fsspec

    options = url_options(url, timeout)
    system, location = fsspec.core.url_to_fs(url, **options)
    facts = system.info(location)
    modified = str(facts.get("ETag") or facts.get("mtime") or "")
    if url.startswith("http") and not _serves_ranges(system, location, facts["size"]):
        return _download(system, location), modified, None
    return system.open(location, "rb", block_size=block_size), modified, options


def explain_remote(problem: Exception, url: str, detail: str) -> FileError | None:
    """None where the network is not to blame."""
    if isinstance(problem, ImportError) and url.startswith(_XROOTD):
        return FileError(f"Reading {url} needs another package: pip install fsspec-xrootd xrootd")
    if _XROOTD_NO_SUCH_FILE in detail:
        return FileError(f"{url} does not exist. Check the path.")
    # uproot 5.6 takes the exception of a failed request for the bytes that it asked for.
    if failed := re.search(r"'(\w+Error)' object is not subscriptable", detail):
        return _unreachable(url, failed[1])
    if (cause := _network_cause(problem)) is None:
        return None
    reason = " ".join(str(cause).split()) or repr(cause)
    if getattr(cause, "status", None) in (401, 403) or _XROOTD_REFUSAL.search(reason):
        return FileError(
            f"Permission denied for {url} ({reason}). Check that your grid proxy "
            "(X509_USER_PROXY) or token (BEARER_TOKEN_FILE) is valid, also on the workers."
        )
    if _XROOTD_BAD_HANDSHAKE in reason:
        return FileError(f"Cannot trust the server of {url} ({reason}). Check X509_CERT_DIR.")
    if "Timeout" in type(cause).__name__ or "Operation expired" in reason:
        reason = "timed out"
    return _unreachable(url, reason)


def _unreachable(url: str, reason: str) -> UnreachableError:
    return UnreachableError(f"Cannot reach {url}: {reason}. Check the server, or try again.")


def _network_cause(problem: BaseException | None) -> BaseException | None:
    """fsspec reports any failed request as a missing file, with the real reason as the cause."""
    while problem is not None:
        if getattr(problem, "status", None) == 404:
            return None
        kind = type(problem)
        from_client = kind.__module__.startswith("aiohttp") or "Timeout" in kind.__name__
        from_xrootd = kind is OSError and re.search(r"\[(ERROR|FATAL)\]", str(problem))
        if from_client or from_xrootd or isinstance(problem, ConnectionError):
            return problem
        problem = problem.__cause__
    return None


def url_options(url: str, timeout: float) -> dict[str, Any]:
    """What fsspec needs to keep the timeout."""
    if url.startswith(("http://", "https://")):
        import aiohttp

        # A limit on silence, not on the total, which a large healthy transfer would pass.
        limits = aiohttp.ClientTimeout(total=None, sock_connect=timeout, sock_read=timeout)
        return {"client_kwargs": {"timeout": limits}}
    if url.startswith(_XROOTD):
        from mtgen._io.containers.xrootd import xrootd_options

        return xrootd_options(timeout)
    return {}


def _serves_ranges(system: Any, location: str, size: int | None) -> bool:
    if not size:
        return False
    with system.open(location, "rb", block_size=0, headers={"Range": "bytes=0-0"}) as probe:
        return len(probe.read(2)) == 1


def _download(system: Any, location: str) -> IO[bytes]:
    copy = tempfile.TemporaryFile()  # noqa: SIM115 (the caller closes it)
    with system.open(location, "rb", block_size=0) as remote:
        shutil.copyfileobj(remote, copy)
    return copy
