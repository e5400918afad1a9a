"""What a result must record so that it can be made again."""

import platform
from importlib.metadata import version


def versions() -> dict[str, str]:
    libraries = ("hcran-gym", "gymnasium", "numba", "numpy", "scipy")
    return {"python": platform.python_version()} | {name: version(name) for name in libraries}
