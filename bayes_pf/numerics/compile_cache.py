"""Keep compiled programs on disk for the next process."""

import json
import os
from contextlib import suppress
from pathlib import Path

import jax
import platformdirs

_CHECKED = "checked.json"


def keep_compiled_code() -> None:
    """For our own processes to call.

    The cache holds machine code, so it is used only if its folder is this user's alone.
    """
    folder = os.environ.get("BAYES_PF_CACHE", str(platformdirs.user_cache_path("bayes-pf")))
    if not folder or jax.config.values["jax_compilation_cache_dir"]:
        return
    try:
        Path(folder).mkdir(mode=0o700, parents=True, exist_ok=True)
        status = Path(folder).stat()
    except OSError:
        return
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return
    with suppress(OSError, ImportError):
        drop_damaged(Path(folder))
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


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
