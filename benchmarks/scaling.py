"""Plots time against the number of targets and against their density, for docs/benchmarks.md.

python benchmarks/scaling.py
"""

import statistics
import timeit
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from pages import DOCS

import dafast

SEEDS = 5
STEPS = {
    "efficient_frontier": ("#D55E00", "o"),
    "build_problem": ("#009E73", "^"),
    "solve": ("#0072B2", "s"),
}
# For each panel: its title, its axis, the scenario's name, and the values for 2 and 3 sensors.
PANELS = [
    (
        "By size, at 10 confusions",
        "targets",
        "{}D-{}T6I-10",
        {2: [30, 100, 300, 1000, 3000], 3: [30, 100, 300, 1000]},
    ),
    (
        "By density, for 100 targets",
        "confusions: gated tuples a detection",
        "{}D-100T6I-{}",
        {2: [2, 5, 10, 20, 50], 3: [2, 5, 10, 20, 50]},
    ),
]


def milliseconds(scenario):
    problem = scenario.problem
    frontier, best = dafast.efficient_frontier(problem), dafast.solve(problem)
    assert frontier.complete
    assert np.isclose(frontier.points.sum(axis=1).min(), best.state_cost + best.id_cost, rtol=1e-12)
    steps = (
        partial(dafast.efficient_frontier, problem),
        partial(dafast.build_problem, scenario.scans, class_lengths=scenario.class_lengths),
        partial(dafast.solve, problem),
    )
    return [1e3 * statistics.median(timeit.repeat(step, number=1, repeat=3)) for step in steps]


def main():
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    for ax, (title, label, name, ranges) in zip(
        figure.subplots(1, 2, sharey=True), PANELS, strict=True
    ):
        for (sensors, values), line in zip(ranges.items(), ["-", "--"], strict=True):
            times = [
                np.median(
                    [
                        milliseconds(dafast.simulate(name.format(sensors, value), seed=seed))
                        for seed in range(SEEDS)
                    ],
                    axis=0,
                )
                for value in values
            ]
            for (step, (colour, marker)), own in zip(
                STEPS.items(), np.transpose(times), strict=True
            ):
                ax.loglog(
                    values,
                    own,
                    line,
                    color=colour,
                    marker=marker,
                    label=f"{step}, {sensors} sensors",
                )
        ticks = sorted({*ranges[2], *ranges[3]})
        ax.set(title=title, xlabel=label)
        ax.set_xticks(ticks, map(str, ticks))
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.yaxis.set_major_formatter("{x:g}")
        ax.grid(alpha=0.3)
    figure.axes[0].set_ylabel(f"ms, median of {SEEDS} scenarios")
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside right upper", frameon=False, handlelength=3.5
    )
    figure.savefig(DOCS / "images" / "scaling.png", dpi=100)


if __name__ == "__main__":
    main()
