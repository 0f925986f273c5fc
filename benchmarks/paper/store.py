"""Scores on disk, so that a long run can be stopped and taken up again."""

import json
from dataclasses import asdict
from pathlib import Path

from benchmarks.paper.sweeps import Results
from benchmarks.paper.trials import Case, Score

VERSION = 1


def save(path: Path, results: Results, seed: int) -> None:
    runs = [{"case": asdict(case), "method": method, **score._asdict()} for (case, method), score in results.items()]
    partial = path.with_suffix(".partial")
    partial.write_text(json.dumps({"version": VERSION, "seed": seed, "runs": runs}, indent=1))
    partial.replace(path)


def load(path: Path, trials: int, seed: int) -> dict[tuple[Case, str], Score]:
    """The stored scores that were measured on these trials."""
    stored = json.loads(path.read_text()) if path.exists() else {}
    if (stored.get("version"), stored.get("seed")) != (VERSION, seed):
        return {}
    results = {}
    for run in stored["runs"]:
        case = run.pop("case")
        key = Case(**case | {"shape": tuple(case["shape"])}), run.pop("method")
        if run["trials"] == trials:
            results[key] = Score(**run)
    return results
