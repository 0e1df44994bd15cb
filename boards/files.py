"""Files that appear whole or not at all."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from despread.models.errors import InputError

TEMPORARY = ".despread-"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomic_path(target: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary name beside `target`, with its suffix, that replaces it if the block succeeds."""
    with atomic_paths(target) as (path,):
        yield path


@contextmanager
def atomic_paths(*targets: str | os.PathLike[str]) -> Iterator[list[Path]]:
    """The same for files that belong together. They take their names in this order.

    Neither an interrupt nor another run that writes the same files leaves a mixture of two sets.
    """
    paths: list[Path] = []
    moves: dict[Path, Path] = {}
    try:
        for target in map(Path, targets):
            if target.is_dir():
                raise InputError(f"{target} is a folder; name a file to write")
            if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
                paths.append(target)
                continue
            final = Path(os.path.realpath(target))
            paths.append(final.with_name(f"{TEMPORARY}{secrets.token_hex(6)}{target.suffix}"))
            moves[paths[-1]] = final
            try:
                final.parent.mkdir(parents=True, exist_ok=True)
                paths[-1].touch()
            except OSError as error:
                raise InputError(f"cannot write {target}: {error.strerror}; name another place") from None
        with needing_room(os.fspath(targets[-1]), "name another place"):
            yield paths
        _move_all(moves)
    finally:
        for temporary in moves:
            with suppress(OSError):
                temporary.unlink()


def write_text(target: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 with Unix line ends, whole or not at all."""
    write_files({Path(target): text.encode()})


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write files that belong together: all of them, or none."""
    with atomic_paths(*contents) as paths:
        for path, content in zip(paths, contents.values(), strict=True):
            path.write_bytes(content)


@contextmanager
def needing_room(what: str, fix: str) -> Iterator[None]:
    """Turn a full disk into one line that says what could not be written."""
    try:
        yield
    except Exception as error:
        # Closing a file that failed often fails again, in any way: Matplotlib's PDF with an AttributeError.
        cause: BaseException | None = error
        reason = None
        while cause and not isinstance(cause, InputError):
            if isinstance(cause, OSError) and cause.errno in _NO_ROOM:
                reason = os.strerror(cause.errno)
            cause = cause.__context__
        if reason is None:
            raise
        raise cause or InputError(f"cannot write {what}: {reason}; free some space or {fix}") from None


def needing_temporary_room() -> AbstractContextManager[None]:
    """The same for the system's temporary folder."""
    return needing_room(f"temporary files in {tempfile.gettempdir()}", "set TMPDIR to another folder")


def _move_all(moves: dict[Path, Path]) -> None:
    def move() -> None:
        for temporary, final in moves.items():
            if temporary.exists():
                with suppress(OSError):
                    shutil.copymode(final, temporary)
                temporary.replace(final)

    with ExitStack() as stack:
        if len(moves) > 1 and sys.platform != "win32":
            import fcntl

            # The folder itself is the lock, so none is left among the user's files. Some file systems refuse.
            with suppress(OSError):
                folder = os.open(next(iter(moves)).parent, os.O_RDONLY)
                stack.callback(os.close, folder)
                fcntl.flock(folder, fcntl.LOCK_EX)
        try:
            move()
        except (KeyboardInterrupt, SystemExit):
            move()
            raise
