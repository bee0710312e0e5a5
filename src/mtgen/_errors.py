"""What mtgen raises and warns about."""

import warnings


class MTGenError(Exception):
    """A problem that the user can fix. The command prints it without a traceback."""


class InputError(MTGenError, ValueError):
    """Arrays or arguments that cannot be used."""


class NotAVectorError(InputError, TypeError):
    """Records that lack the components of a momentum."""


class ConfigError(MTGenError, ValueError):
    """Settings that are misspelt, out of range, or make no sense together."""


class FileError(MTGenError):
    """A file that is missing, damaged or of an unknown kind.

    Not an ``OSError``, since coffea's ``skipbadfiles`` drops those without naming the file.
    """


class ProcessorError(MTGenError):
    """An error in a user's subclass. The message has their traceback, the file and entries."""


class MTGenWarning(UserWarning):
    """The base of every warning from mtgen."""


class NonFiniteWarning(MTGenWarning):
    """Some events hold NaN or infinite input, and give NaN."""


class SearchLimitWarning(MTGenWarning):
    """Some events are past the search's object limit or work budget, and give NaN."""


def warn(message: str) -> None:
    warnings.warn(message, MTGenWarning, stacklevel=2)
