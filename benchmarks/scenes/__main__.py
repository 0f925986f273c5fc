"""Compare the detector with FFT-CFAR on emulated scenes. Prints the results as Markdown, and draws the sweeps."""

import argparse
import sys
from pathlib import Path

from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import Progress
from threadpoolctl import threadpool_limits

from benchmarks.reporting import markdown_table
from benchmarks.scenes.cases import FIELD, SWEEPS, Case
from benchmarks.scenes.trials import PFA, Score, matched_methods, measure

Results = dict[Case, dict[str, Score]]


def field_rows(results: Results) -> list[dict[str, str]]:
    return [
        {
            "Scene": name,
            "Detector": method,
            "All found": f"{score.all_found:.3f}",
            "False alarms": f"{score.false_alarms:.3f}",
            "Range error (mm)": f"{1e3 * score.errors[0]:.1f}",
            "Velocity error (mm/s)": f"{1e3 * score.errors[1]:.1f}" if case.profile.loops > 1 else "",
            "Azimuth error (°)": f"{score.errors[2]:.2f}",
        }
        for name, case in FIELD.items()
        for method, score in results[case].items()
    ]


def draw_sweeps(results: Results, path: Path) -> None:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    for axes, sweep in zip(figure.subplots(1, len(SWEEPS), sharey=True), SWEEPS, strict=True):
        scores = [results[case] for case in sweep.cases.values()]
        for method in scores[0]:
            axes.plot(list(sweep.cases), [each[method].all_found for each in scores], "o-", markersize=4, label=method)
        axes.set(title=sweep.title, xlabel=sweep.varied)
        axes.grid(alpha=0.3)
    figure.axes[0].set(ylabel="Share of frames with all targets found")
    figure.axes[0].legend(frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scenes", description=__doc__)
    parser.add_argument("--trials", type=int, default=500, help="for each point (default: %(default)s)")
    parser.add_argument("--plot", type=Path, default=Path("build/scenes.png"), help="(default: %(default)s)")
    options = parser.parse_args(arguments)
    if options.trials < 1:
        parser.error("--trials must be 1 or more")
    cases = [*FIELD.values(), *(case for sweep in SWEEPS for case in sweep.cases.values())]
    noise_frames, results = 8 * options.trials, {}
    with threadpool_limits(1), Progress(console=Console(stderr=True)) as progress:
        for case in progress.track(cases, description="scenes"):
            results[case] = measure(case, matched_methods(case.profile, noise_frames)[0], options.trials)

    for profile in dict.fromkeys(case.profile for case in cases):
        rate = matched_methods(profile, noise_frames)[1]
        print(f"Noise of shape {profile.cube_shape}: {rate:.3f} false alarms a frame from each, for a nominal {PFA}")
    print("", markdown_table(field_rows(results)), sep="\n")
    for sweep in SWEEPS:
        rows = [
            {sweep.varied: str(x)}
            | {method: f"{score.all_found:.3f} ({score.false_alarms:.2f})" for method, score in results[case].items()}
            for x, case in sweep.cases.items()
        ]
        print(f"{sweep.title}. All found (false alarms a frame):", "", markdown_table(rows), sep="\n")
    draw_sweeps(results, options.plot)
    print(f"The plot is in {options.plot}", file=sys.stderr)


if __name__ == "__main__":
    main()
