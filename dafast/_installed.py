"""Explains a missing native core, before anything needs it."""

from importlib.util import find_spec
from pathlib import Path

if find_spec("dafast._core") is None:
    raise ImportError(
        f"the dafast in {Path(__file__).parent} has no compiled core. Python finds a source folder "
        "before an installed copy: run it from another folder, or build in place with "
        "pip install -e ."
    )
