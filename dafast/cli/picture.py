"""`dafast frontier --plot`: one frame's frontier beside its associations."""

import warnings
from collections.abc import Callable
from pathlib import Path

from dafast._atomic import atomic_write
from dafast._checks import Indices
from dafast._extras import needs_extra
from dafast.cli.files.text import Note
from dafast.cli.scoring import share_of_right_tuples
from dafast.errors import InputError
from dafast.results import Association, Frontier


def plotter(path: Path, note: Note) -> Callable[[str, Frontier, list[Indices]], None]:
    """Checks the extra and the file's type before any work is done."""
    with needs_extra("plot", "--plot"):
        from matplotlib.figure import Figure

    from dafast import plot

    figure = Figure(figsize=(13, 6), layout="constrained")
    kind = path.suffix.lower().lstrip(".") or "png"
    # PGF would need TeX.
    if kind not in figure.canvas.get_supported_filetypes() or kind == "pgf":
        raise InputError(f"--plot cannot write {path.suffix!r} files; use .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise InputError(f"--plot: there is no folder {path.parent}")

    def draw(frame: str, frontier: Frontier, truth: list[Indices]) -> None:
        def accuracy(association: Association) -> float:
            return share_of_right_tuples(association.tuples, truth)

        scored = any((targets >= 0).any() for targets in truth)
        with warnings.catch_warnings(record=True) as caught, atomic_write(path) as file:
            left, right = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
            plot.frontier(frontier, left, accuracy=accuracy if scored else None)
            plot.associations(frontier, right)
            figure.suptitle(f"Frame {frame}", parse_math=False)
            figure.savefig(file, format=kind, dpi=150)
        # Such as a sensor's name in letters that the font lacks.
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            note(f"{path}: {message}")

    return draw
