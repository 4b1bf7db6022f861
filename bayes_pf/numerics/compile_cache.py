"""Keep compiled programs on disk for the next process."""

import hashlib
import json
import os
import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import jax
import platformdirs

Entry = TypeVar("Entry")

MOST_BYTES = 256 * 2**20  # a study of a new shape adds about 2 MB
# The user may name a folder that holds other files, so only names with a digest are ever deleted.
_DIGEST = "[0-9a-f]" * 64
_OUR_ENTRIES = f"*-{_DIGEST}-program"
_JAX_ENTRIES = f"*-{_DIGEST}-cache"
_CHECKED = "checked.json"
_folder: Path | None = None


def keep_compiled_code() -> Path | None:
    """Keep compiled programs on disk, as the command does, so that the next process starts fast.

    This turns on JAX's persistent cache for the whole process, unless that is on already. The
    folder is the user's own cache, or the one that `BAYES_PF_CACHE` names. It holds machine code,
    so it is used only if nobody else can write to it. Once it is over 256 MB, the entries that have
    gone unused for longest are removed.

    Returns:
        The folder; or None if it cannot be used, or if `BAYES_PF_CACHE` is empty.
    """
    global _folder
    name = os.environ.get("BAYES_PF_CACHE", str(platformdirs.user_cache_path("bayes-pf")))
    if _folder or not name or not _is_private(Path(name)):
        return _folder
    _folder = Path(name).absolute()
    with suppress(OSError):
        drop_unused(_folder, MOST_BYTES)
    if not jax.config.values["jax_compilation_cache_dir"]:
        with suppress(OSError, ImportError):
            drop_damaged(_folder)
        jax.config.update("jax_compilation_cache_dir", str(_folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    return _folder


def folder() -> Path | None:
    """Where compiled code is kept, if it is."""
    return _folder


def kept(name: str, make: Callable[[], Entry]) -> Entry:
    """The entry of this name. If it is missing or damaged, it is made and kept."""
    assert _folder is not None
    path = _folder / f"{name}-program"
    with suppress(OSError):
        digest, _, content = path.read_bytes().partition(b"\n")
        if digest == _digest(content) and _only_we_can_write(path):  # unpickling can run code
            return pickle.loads(content)
    entry = make()
    content = pickle.dumps(entry)
    with suppress(OSError):  # an entry that is not kept costs only time
        # `mkstemp` makes a file that only its owner can write, whatever the umask.
        descriptor, draft = tempfile.mkstemp(f"-{path.name}", dir=_folder)
        with os.fdopen(descriptor, "wb") as file:
            file.write(_digest(content) + b"\n" + content)
        Path(draft).replace(path)
    return entry


def drop_unused(folder: Path, most_bytes: int) -> None:
    """Keep the most recently used entries that fit. JAX's own limit would not count ours."""
    entries = [*folder.glob(_OUR_ENTRIES), *folder.glob(_JAX_ENTRIES)]
    stats = {entry: entry.stat() for entry in entries}
    entries.sort(key=lambda entry: max(stats[entry].st_atime, stats[entry].st_mtime), reverse=True)
    total = 0
    for entry in entries:
        total += stats[entry].st_size
        if total > most_bytes:
            entry.unlink(missing_ok=True)


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _is_private(path: Path) -> bool:
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        return _only_we_can_write(path)
    except OSError:
        return False


def _only_we_can_write(path: Path) -> bool:
    status = path.stat()
    return not hasattr(os, "getuid") or (
        status.st_uid == os.getuid() and not status.st_mode & 0o022
    )


def drop_damaged(folder: Path) -> None:
    """JAX never rewrites an entry that a kill or a full disk cut short. Each is checked once."""
    # No public function says whether an entry is whole, or which compressor JAX has chosen.
    from jax._src.compilation_cache import decompress_executable

    try:
        checked = set(json.loads((folder / _CHECKED).read_bytes()))
    except (OSError, ValueError, TypeError):
        checked = set()
    sound = set()
    for entry in folder.glob(_JAX_ENTRIES):
        try:
            status = entry.stat()
            stamp = f"{entry.name} {status.st_size} {status.st_mtime_ns}"
            if stamp in checked or decompress_executable(entry.read_bytes()):
                sound.add(stamp)
        except Exception:  # each compressor has errors of its own
            entry.unlink(missing_ok=True)
    if sound != checked:
        (folder / _CHECKED).write_text(json.dumps(sorted(sound)))
