"""The build hook that compiles the C kernels into the wheel."""

import runpy
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

BUILD = runpy.run_path(str(Path(__file__).parent / "backends" / "native" / "build.py"))


class KernelHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        """A machine without a C compiler gets one from a wheel, for the build alone."""
        return [] if BUILD["system_compiler"]() else ["ziglang>=0.13"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        libraries = BUILD["build"]()
        if version != "editable":
            build_data["force_include"] |= {str(path): f"popc/backends/native/{path.name}" for path in libraries}
            build_data["pure_python"] = False
            build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
