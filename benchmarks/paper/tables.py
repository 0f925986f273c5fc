"""The results as Markdown."""

import math
from collections.abc import Iterable

from benchmarks.paper.goals import Goal
from benchmarks.paper.sweeps import Results, Sweep
from benchmarks.reporting import markdown_table

LABELS = {
    "all_found": "P_D, all targets found",
    "false_alarms": "False alarms a trial",
    "order_right": "Right number of components",
    "resolved": "Both tones resolved",
    "error_over_bound_db": "Frequency error over the bound (dB)",
    "signal_error_db": "Error of the signal (dB)",
}


def sweep_table(sweep: Sweep, metric: str, results: Results) -> str:
    """Each published figure stands in brackets after ours."""

    def cell(x: float | str, method: str) -> str:
        value = getattr(results[sweep.cases[x], method], metric)
        if math.isnan(value) or (metric == "all_found" and not sweep.cases[x].targets):
            return ""
        published = sweep.published.get(method, {}).get(x) if metric == "all_found" else None
        return f"{value:.{2 if metric.endswith('_db') else 3}f}" + (f" ({published:.3f})" if published else "")

    rows = [{sweep.varied: str(x)} | {method: cell(x, method) for method in sweep.methods} for x in sweep.cases]
    return f"{sweep.title}. {LABELS[metric]}:\n\n{markdown_table(rows)}"


def goal_table(goals: Iterable[Goal]) -> str:
    def row(goal: Goal) -> dict[str, str]:
        wanted = f"{goal.low:g} or more" if math.isinf(goal.high) else f"{goal.low:g} to {goal.high:g}"
        measured = f"{min(goal.measured):.3f}"
        if len(goal.measured) > 1:
            measured += f" to {max(goal.measured):.3f} over {len(goal.measured)} runs"
        return {"Figure": goal.claim, "Goal": wanted, "Measured": measured, "Verdict": "met" if goal.met else "MISSED"}

    return markdown_table([row(goal) for goal in goals])
