"""Writes measured figures into the marked blocks of a page of the docs."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def markdown(header, rows, labels=1):
    """A table whose columns are aligned right, after the first `labels`."""
    rule = ["---"] * labels + ["--:"] * (len(header) - labels)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, rule, *rows])


def machine(*packages):
    described = Path("/proc/cpuinfo")
    model = described.exists() and re.search(r"model name\s*: (.*)", described.read_text())
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    return (
        f"Measured on {model[1] if model else platform.machine()} ({os.cpu_count()} logical "
        f"cores), {platform.system()}, Python {platform.python_version()}, {versions}."
    )


def rewrite(page, blocks):
    """Replaces what stands between `<!-- name -->` and `<!-- end -->`, for each name."""
    text = page.read_text(encoding="utf-8")
    for name, block in blocks.items():
        before, opening, rest = text.partition(f"<!-- {name} -->\n")
        _, closing, after = rest.partition("<!-- end -->")
        if not closing:
            raise LookupError(f"{page} has no block named {name!r}")
        text = f"{before}{opening}\n{block}\n\n{closing}{after}"
    page.write_text(text, encoding="utf-8")
