"""Compiles the kernels. The build hook loads this file by its path, so it imports nothing of popc."""

from __future__ import annotations

import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SOURCES = Path(__file__).parent
WIDER = {32: ["-mavx2", "-mfma"], 64: ["-mavx512f", "-mavx512vl", "-mavx512dq", "-mfma", "-mprefer-vector-width=512"]}
VARIANTS: dict[int, list[str]] = {16: []} | (WIDER if platform.machine().lower() in ("x86_64", "amd64") else {})
"""The compiler's flags for each width of vector, in bytes. All are built, so that a wheel suits every processor."""


def library_path(width: int) -> Path:
    """The name carries a checksum of the sources, so that a stale library is never loaded."""
    checksum = zlib.crc32(b"".join(path.read_bytes() for path in sorted(SOURCES.glob("*.[ch]"))))
    return SOURCES / f"kernels-{checksum:08x}-{width}.so"


def system_compiler() -> list[str] | None:
    """The machine's C compiler, if it has one that finds the standard headers."""
    found = None if sys.platform == "win32" else shutil.which(os.environ.get("CC", "cc"))
    if found is None:
        return None
    probe = subprocess.run([found, "-E", str(SOURCES / "common.h")], capture_output=True, check=False)
    return [found] if probe.returncode == 0 else None


def build() -> list[Path]:
    """Compile with the machine's compiler, or else with the one in the `ziglang` wheel."""
    compiler = system_compiler()
    if compiler is None:
        if importlib.util.find_spec("ziglang") is None:
            raise OSError("there is no C compiler; `pip install ziglang` provides one")
        compiler = [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"]
    with ThreadPoolExecutor() as pool:
        libraries = list(pool.map(lambda width: _compile(compiler, width), VARIANTS))
    for stale in set(SOURCES.glob("kernels-*.so")) - set(libraries):
        stale.unlink(missing_ok=True)
    return libraries


def _compile(compiler: list[str], width: int) -> Path:
    draft = SOURCES / f"draft-{os.getpid()}-{width}.so"
    flags = ["-O3", "-fno-math-errno", "-ffp-contract=fast", "-pthread", "-shared", "-fPIC", *VARIANTS[width]]
    command = [*compiler, *flags, "-o", str(draft), *map(str, sorted(SOURCES.glob("*.c"))), "-lm"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise OSError(f"the C compiler failed: {done.stderr[-2000:]}")
    return draft.replace(library_path(width))
