"""Builds the extension against the installed C library, which pkg-config finds."""

import shlex
import subprocess

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ABSENT = """pkg-config cannot find the varstab library, which this package calls.
Install it first, from the top of varstab's source:
    cmake -S . -B build && cmake --build build && cmake --install build --prefix "$HOME/.local"
and then name its folder:
    export PKG_CONFIG_PATH="$HOME/.local/lib/pkgconfig"
"""


def pkg_config(question: str) -> list[str]:
    try:
        return shlex.split(subprocess.check_output(["pkg-config", question, "varstab"], text=True))
    except (OSError, subprocess.CalledProcessError):
        raise SystemExit(ABSENT) from None


class BuildWithLibrary(build_ext):  # type: ignore[misc]
    """Asks only when it compiles, so that a source package can be made without the library."""

    def build_extension(self, ext: Extension) -> None:
        ext.extra_compile_args = pkg_config("--cflags")
        ext.extra_link_args = pkg_config("--libs")
        ext.runtime_library_dirs = [flag[2:] for flag in pkg_config("--libs-only-L")]
        super().build_extension(ext)


setup(
    ext_modules=[Extension("varstab._engine", ["src/varstab/_engine.c"])],
    cmdclass={"build_ext": BuildWithLibrary},
)
