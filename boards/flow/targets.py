"""Where an output goes, and the one guard against writing over what must be kept."""

from __future__ import annotations

import os
import re
import stat
import sys
from collections.abc import Collection
from pathlib import Path

from despread.models import reads
from despread.models.errors import InputError

Target = str | os.PathLike[str]
"""An output's name. `-` is standard output."""

STDOUT = 1
_STANDARD = {"-": STDOUT, "/dev/stdout": STDOUT, "/dev/stderr": 2}


def descriptor(target: Target) -> int | None:
    """The open file that `target` stands for, if any.

    Such a file is written through. To open it by name would empty a log that the shell appends to.
    """
    name = os.fspath(target)
    if name in _STANDARD:
        return _STANDARD[name]
    if match := re.fullmatch(r"(?:/dev|/proc/self)/fd/(\d{1,9})", name):
        return int(match[1])
    found = reads.identity(target)
    return STDOUT if found and found == reads.identity(STDOUT) else None


def is_stream(target: Target) -> bool:
    """Whether `target` is an open file, a pipe or a device, none of which can be replaced whole."""
    if descriptor(target) is not None:
        return True
    return os.path.exists(target) and not (os.path.isfile(target) or os.path.isdir(target))


def check_targets(*targets: Target, capture: Collection[reads.FileIdentity] = ()) -> None:
    """Refuse outputs that would cost the user a file: an input, a read-only file, or one another.

    The inputs are the files of the `capture`, and all that the running command has read.
    """
    taken: dict[object, Target] = {}
    for target in targets:
        open_file = descriptor(target)
        # `absent/../x` does not exist as it is spelled, and yet it is `x` that would be written.
        place = os.path.realpath(target) if open_file is None else open_file
        found = reads.identity(place)
        if found in capture or found in reads.recorded():
            what = "the capture itself" if found in capture else "one of the command's inputs"
            raise InputError(f"{target} is {what}; name another file to write")
        if open_file == STDOUT and sys.__stdout__ is None:
            raise InputError("standard output is closed; name a file to write")
        if isinstance(place, str):
            _check_file(target, place)
        if place != os.devnull and (found or place) in taken:
            raise InputError(f"two outputs would both go to {taken[found or place]}; give each its own name")
        taken[found or place] = target


def _check_file(target: Target, place: str) -> None:
    if os.path.isdir(place):
        raise InputError(f"{target} is a folder; name a file to write")
    if not os.path.exists(place):
        folder = next((each for each in Path(place).parents if os.path.exists(each)), os.curdir)
        if not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
            raise InputError(f"cannot write {target}: {folder} is no writable folder; name another place")
    # The mode counts too, since the system lets an administrator write anything.
    if os.path.isfile(place) and not (os.access(place, os.W_OK) and os.stat(place).st_mode & stat.S_IWUSR):
        raise InputError(f"{target} is read-only; name another file, or make it writable")
