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
    text = described.read_text() if described.exists() else ""
    fields = dict(re.findall(r"^(model name|cpu MHz)\s*: (.*)", text, re.MULTILINE))
    processor = fields.get("model name", platform.machine())
    if "cpu MHz" in fields and "GHz" not in processor:
        processor += f" at {float(fields['cpu MHz']) / 1000:.1f} GHz"
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    return (
        f"Measured on {processor} ({os.cpu_count()} logical cores), "
        f"{platform.system()}, Python {platform.python_version()}, {versions}."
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
