"""The results as figures."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.paper.sweeps import Results, Sweep
from benchmarks.paper.tables import LABELS
from benchmarks.paper.trials import METHODS, REFERENCE_CELLS
from radar_service import nomp

COLOURS = {method: f"C{index}" for index, method in enumerate(METHODS)}
PANEL_INCHES = (4.2, 3.2)
PANELS_ACROSS = 3
LEGEND_INCHES = 0.9
DPI = 90


def draw_sweep(sweep: Sweep, results: Results, path: Path) -> None:
    figure, panels = _figure(sweep.title, len(sweep.metrics))
    for axes, metric in zip(panels, sweep.metrics, strict=True):
        for method in sweep.methods:
            values = [getattr(results[case, method], metric) for case in sweep.cases.values()]
            axes.plot(list(sweep.cases), values, "o-", markersize=4, color=COLOURS[method], label=method)
        if metric == "all_found":
            _draw_expectations(axes, sweep)
        if metric == "false_alarms":
            axes.plot(list(sweep.cases), [case.pfa for case in sweep.cases.values()], "k--", label="nominal")
            axes.set_yscale("log", nonpositive="mask")
            axes.set_ylim(bottom=1e-3)
        axes.set(xlabel=sweep.varied, ylabel=LABELS[metric])
    _save(figure, path)


def draw_thresholds(path: Path) -> None:
    figure, (axes,) = _figure(f"256 cells, {REFERENCE_CELLS} reference cells", 1)
    rates = np.geomspace(1e-9, 0.3, 40)
    curves = {"refined": (REFERENCE_CELLS, "refined"), "grid": (REFERENCE_CELLS, "grid"), "known noise": (None, "grid")}
    for snapshots in (1, 10, 50):
        for method, (cells, test) in curves.items():
            alphas = [nomp.cfar_multiplier(pfa, 256, cells, snapshots, test=test) for pfa in rates]
            axes.semilogy(10 * np.log10(alphas), rates, color=COLOURS[method], label=method)
        axes.annotate(f"S = {snapshots}", (10 * math.log10(alphas[10]), rates[10]), ha="right")
    axes.set(xlabel="alpha (dB)", ylabel="False alarm rate", xlim=(0, None))
    _save(figure, path)


def _draw_expectations(axes: Axes, sweep: Sweep) -> None:
    for method, figures in sweep.published.items():
        style = {"color": COLOURS[method], "fillstyle": "none", "label": f"{method}, published"}
        axes.plot(list(figures), list(figures.values()), "s", **style)
    if any(case.measurements for case in sweep.cases.values()):
        return
    for test in ("refined", "grid"):
        bounds = [
            nomp.all_detected_bound(
                [c.snr_db] * c.targets, c.pfa, c.shape, REFERENCE_CELLS, c.snapshots, test=test, local=True
            )
            for c in sweep.cases.values()
        ]
        axes.plot(list(sweep.cases), bounds, ":", color=COLOURS[test], label=f"{test}, theory")


def _figure(title: str, panels: int) -> tuple[Figure, list[Axes]]:
    columns, rows = min(panels, PANELS_ACROSS), math.ceil(panels / PANELS_ACROSS)
    width, height = PANEL_INCHES
    figure = Figure(figsize=(width * max(columns, 1.4), height * rows + LEGEND_INCHES), layout="constrained")
    figure.suptitle(title)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]


def _save(figure: Figure, path: Path) -> None:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    figure.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=4, frameon=False)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=DPI)
