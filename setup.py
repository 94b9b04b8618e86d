"""Builds the native core. Set DAFAST_BUILD=strict or DAFAST_BUILD=sanitize for the CI builds."""

import os
import sys
from pathlib import Path

from pybind11.setup_helpers import ParallelCompile, Pybind11Extension
from setuptools import setup

WARNINGS = ["-Wall", "-Wextra", "-Werror"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
CHECKS = ["-DDAFAST_CHECKS", "-D_GLIBCXX_ASSERTIONS"]
FLAGS = {
    "release": (["-O3"], []),
    "strict": (["-O3", *WARNINGS], []),
    "sanitize": (["-O1", "-g1", *CHECKS, *SANITIZERS], SANITIZERS),
}


def files(pattern: str) -> list[str]:
    return sorted(path.as_posix() for path in Path("cpp").rglob(pattern))


compile_flags, link_flags = FLAGS[os.environ.get("DAFAST_BUILD", "release")]
# Fused multiply-adds would break ties differently from one processor to the next. Python's own
# flags make signed integers wrap, which slows loops and hides their overflow from UBSan.
compile_flags = [*compile_flags, "-ffp-contract=off", "-fno-wrapv"]
if sys.platform == "win32":
    compile_flags = ["/O2"]

ParallelCompile("DAFAST_BUILD_JOBS").install()
setup(
    ext_modules=[
        Pybind11Extension(
            "dafast._core",
            files("*.cpp"),
            depends=files("*.h"),
            include_dirs=["cpp"],
            cxx_std=17,
            extra_compile_args=compile_flags,
            extra_link_args=link_flags,
        )
    ]
)
