"""Rerun the paper's simulations, print the results as Markdown and draw the plots. Exits 1 if a goal is missed."""

import argparse
import sys
from pathlib import Path

from rich.console import Console
from rich.progress import Progress
from threadpoolctl import threadpool_limits

from benchmarks.paper import plots, store, tables
from benchmarks.paper.goals import goals
from benchmarks.paper.sweeps import SWEEPS
from benchmarks.paper.trials import measure


def parse(arguments: list[str] | None) -> argparse.Namespace:
    names = [sweep.name for sweep in SWEEPS]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--trials", type=int, default=3000, help="for each point (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="of all random draws (default: %(default)s)")
    parser.add_argument("--only", nargs="+", choices=names, default=names, metavar="SWEEP", help=", ".join(names))
    parser.add_argument("--out", type=Path, default=Path("build/paper"), help="folder (default: %(default)s)")
    parser.add_argument("--resume", action="store_true", help="keep the points that the folder already holds")
    options = parser.parse_args(arguments)
    if options.trials < 1 or options.seed < 0:
        parser.error("--trials must be 1 or more, and --seed 0 or more")
    return options


def main(arguments: list[str] | None = None) -> int:
    options = parse(arguments)
    sweeps = [sweep for sweep in SWEEPS if sweep.name in options.only]
    options.out.mkdir(parents=True, exist_ok=True)
    scores = options.out / "scores.json"
    results = store.load(scores, options.trials, options.seed) if options.resume else {}

    # The matrices are small, so BLAS threads would only wait for each other.
    with threadpool_limits(1), Progress(console=Console(stderr=True)) as progress:
        runs = {sweep.name: [(c, m) for c in sweep.cases.values() for m in sweep.methods] for sweep in sweeps}
        bars = {name: progress.add_task(name, total=len(keys), start=False) for name, keys in runs.items()}
        for name, keys in runs.items():
            progress.start_task(bars[name])
            for case, method in keys:
                if (case, method) not in results:
                    results[case, method] = measure(case, method, case.trials(options.trials, options.seed))
                    store.save(scores, results, options.seed)
                progress.advance(bars[name])

    plots.draw_thresholds(options.out / "paper-thresholds.png")
    for sweep in sweeps:
        print(*(tables.sweep_table(sweep, metric, results) for metric in sweep.metrics), sep="\n")
        if not any(isinstance(x, str) for x in sweep.cases):
            plots.draw_sweep(sweep, results, options.out / f"paper-{sweep.name}.png")
    checked = goals(results)
    print(tables.goal_table(checked))
    print(f"Plots and scores are in {options.out}", file=sys.stderr)
    return 0 if all(goal.met for goal in checked) else 1


if __name__ == "__main__":
    sys.exit(main())
