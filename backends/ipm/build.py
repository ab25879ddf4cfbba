"""Compiles the kernels in `native/`. The build hook loads this file by its path, so it imports nothing of popc."""

from __future__ import annotations

import importlib.util
import os
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

SOURCES = Path(__file__).parent / "native"


def library_name() -> str:
    """The name carries a checksum of the sources, so that a stale library is never loaded."""
    checksum = zlib.crc32(b"".join(path.read_bytes() for path in sorted(SOURCES.glob("*.[ch]"))))
    return f"kernels-{checksum:08x}.so"


def system_compiler() -> list[str] | None:
    """The machine's C compiler, if it has one that finds the standard headers."""
    found = None if sys.platform == "win32" else shutil.which(os.environ.get("CC", "cc"))
    if found is None:
        return None
    probe = subprocess.run([found, "-E", str(SOURCES / "common.h")], capture_output=True, check=False)
    return [found] if probe.returncode == 0 else None


def build(folder: Path) -> Path:
    """Compile with the machine's compiler, or else with the one in the `ziglang` wheel."""
    compiler = system_compiler()
    if compiler is None:
        if importlib.util.find_spec("ziglang") is None:
            raise OSError("there is no C compiler; `pip install ziglang` provides one")
        compiler = [sys.executable, "-m", "ziglang", "cc"]
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / library_name()
    draft = folder / f"draft-{os.getpid()}.so"
    flags = ["-O3", "-fno-math-errno", "-ffp-contract=fast", "-shared", "-fPIC", "-o", str(draft)]
    done = subprocess.run(
        [*compiler, *flags, *map(str, sorted(SOURCES.glob("*.c"))), "-lm"], capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise OSError(f"the C compiler failed: {done.stderr[-2000:]}")
    draft.replace(target)
    for stale in set(folder.glob("kernels-*.so")) - {target}:
        stale.unlink(missing_ok=True)
    return target
