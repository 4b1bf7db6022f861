"""Keep compiled programs on disk for the next process."""

import json
import os
from contextlib import suppress
from pathlib import Path

import jax
import platformdirs

_CHECKED = "checked.json"
_folder: Path | None = None


def keep_compiled_code() -> Path | None:
    """Keep compiled programs on disk, as the command does, so that the next process starts fast.

    This turns on JAX's persistent cache for the whole process, unless that is on already. The
    folder is the user's own cache, or the one that `BAYES_PF_CACHE` names. It holds machine code,
    so it is used only if nobody else can write to it.

    Returns:
        The folder; or None if it cannot be used, or if `BAYES_PF_CACHE` is empty.
    """
    global _folder
    name = os.environ.get("BAYES_PF_CACHE", str(platformdirs.user_cache_path("bayes-pf")))
    if _folder or not name or not _is_private(Path(name)):
        return _folder
    _folder = Path(name).absolute()
    if not jax.config.values["jax_compilation_cache_dir"]:
        with suppress(OSError, ImportError):
            drop_damaged(_folder)
        jax.config.update("jax_compilation_cache_dir", str(_folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    return _folder


def folder() -> Path | None:
    """Where compiled code is kept, if it is."""
    return _folder


def _is_private(path: Path) -> bool:
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except OSError:
        return False
    return not hasattr(os, "getuid") or (
        status.st_uid == os.getuid() and not status.st_mode & 0o022
    )


def drop_damaged(folder: Path) -> None:
    """JAX never rewrites an entry that a kill or a full disk cut short. Each is checked once."""
    from jax._src.compilation_cache import decompress_executable

    try:
        checked = set(json.loads((folder / _CHECKED).read_bytes()))
    except (OSError, ValueError, TypeError):
        checked = set()
    sound = set()
    for entry in folder.glob("*-cache"):
        try:
            status = entry.stat()
            stamp = f"{entry.name} {status.st_size} {status.st_mtime_ns}"
            if stamp in checked or decompress_executable(entry.read_bytes()):
                sound.add(stamp)
        except Exception:  # each compressor has errors of its own
            entry.unlink(missing_ok=True)
    if sound != checked:
        (folder / _CHECKED).write_text(json.dumps(sorted(sound)))
