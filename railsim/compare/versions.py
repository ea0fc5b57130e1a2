"""What a process runs on."""

import functools
import platform
import re
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import railsim

# By the name under which each is imported.
_LIBRARIES = {
    "numpy": "numpy",
    "numba": "numba",
    "scipy": "scipy",
    "highspy": "highspy",
    "flatland": "flatland-rl",
    "flatland_baselines": "flatland-baselines",
    "torch": "torch",
    "stable_baselines3": "stable-baselines3",
    "ray": "ray",
}


def versions() -> dict[str, str]:
    """Of the libraries that bear on results, only those that this process has used are listed."""
    used = {name: _version(name) for module, name in _LIBRARIES.items() if module in sys.modules}
    machine = {"system": f"{platform.system()} {platform.machine()}", "processor": _processor()}
    return {"railsim": railsim.__version__, "python": platform.python_version(), **used, **machine}


@functools.cache
def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "unknown"


@functools.cache
def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return found[1]
    return platform.processor() or "unknown"
