"""What goes wrong with an output folder, in words that say how to go on."""

import errno
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ..generators import InputError

_OUT_OF_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_NOT_ALLOWED = {errno.EACCES, errno.EPERM, errno.EROFS}


class StoreError(InputError):
    """An output folder that cannot be read or written."""


class DamagedFileError(Exception):
    """A file whose contents are not what was written."""


def repair_command(location: str) -> str:
    return f"bundlesweep repair {shlex.quote(location)}"


def damage_error(location: str, damage: Mapping[str, str]) -> StoreError:
    """Names each damaged file, from a mapping of its path to what is wrong with it."""
    advice = (
        f"Run `{repair_command(location)}` to set it aside, "
        "then run the study again to solve only the rows that it held."
    )
    return StoreError(
        location, [f"{path} is damaged: {why}. {advice}" for path, why in sorted(damage.items())]
    )


@contextmanager
def reading(location: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(location, f"cannot be read: {_reason(error)}.") from error


@contextmanager
def writing(location: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(location, _write_problem(error)) from error


def _write_problem(error: OSError) -> str:
    if error.errno in _OUT_OF_ROOM:
        return (
            f"the disk is full or a quota is reached ({error.strerror}). Stored rows are safe. "
            "Free some space, or move the folder to a larger disk, and run the command again."
        )
    if error.errno in _NOT_ALLOWED:
        return (
            f"cannot be written: {_reason(error)}. "
            "Check its permissions, or choose another output folder."
        )
    return (
        f"cannot be written: {_reason(error)}. Any stored rows are safe; "
        "once that is put right, run the command again."
    )


def _reason(error: OSError) -> str:
    reason = error.strerror or str(error)
    return f"{reason} ({error.filename})" if error.filename else reason
