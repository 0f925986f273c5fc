"""The simulations of benchmarks/paper, on fewer trials. Each limit allows for three standard errors of that many."""

import json
import math

import pytest
from scipy import stats

from benchmarks.paper.__main__ import main
from benchmarks.paper.goals import BELOW_PUBLISHED, goals
from benchmarks.paper.sweeps import SWEEPS
from benchmarks.paper.trials import Case, Score, Trial, measure

PUBLISHED = {sweep.name: sweep for sweep in SWEEPS if sweep.published}


def score(case, method, trials):
    return measure(case, method, case.trials(trials))


def assert_at_least(rate, goal, trials):
    assert rate >= goal - 3 * math.sqrt(goal * (1 - goal) / trials)


@pytest.mark.parametrize(
    ("sweep", "x", "trials"),
    [("eight", 14, 300), ("eight", 16, 200), ("snr", 15, 200), ("snapshots", 3, 150), ("compression", 0.375, 25)],
)
def test_the_grid_test_detects_as_often_as_the_authors_report(sweep, x, trials):
    goal = PUBLISHED[sweep].published["grid"][x] - BELOW_PUBLISHED
    assert_at_least(score(PUBLISHED[sweep].cases[x], "grid", trials).all_found, goal, trials)


def test_nomp_with_known_noise_detects_as_often_as_the_authors_report():
    assert_at_least(score(Case(16, 14), "known noise", 200).all_found, 0.599 - BELOW_PUBLISHED, 200)


@pytest.mark.parametrize(("snr_db", "goal"), [(14, 0.75), (15, 0.95)])
def test_the_refined_test_finds_sixteen_weak_targets(snr_db, goal):
    assert_at_least(score(Case(16, snr_db), "refined", 200).all_found, goal, 200)


@pytest.mark.parametrize(
    ("case", "method"),
    [
        (Case(0, pfa=0.1), "grid"),
        (Case(0, pfa=0.1), "refined, OS"),
        (Case(0, shape=(32, 25), pfa=0.1), "refined"),
        (Case(0, shape=(32, 25), snapshots=4, pfa=0.1), "grid, OS"),
        (Case(0, shape=(16, 12, 7), pfa=0.1), "refined"),
        (Case(8, 28, noise_spread_db=10, pfa=0.1), "refined"),
    ],
)
def test_false_alarms_come_at_the_rate_asked_for(case, method):
    fewest, most = stats.poisson.interval(0.997, -400 * math.log1p(-case.pfa))
    assert fewest <= 400 * score(case, method, 400).false_alarms <= most


def test_a_fixed_threshold_loses_its_false_alarm_rate_when_the_noise_varies():
    assert score(Case(8, 28, noise_spread_db=10), "known noise", 30).false_alarms > 1


@pytest.mark.parametrize(
    "case", [Case(16, 18), Case(16, 60), Case(8, 20, (32, 25)), Case(8, 20, (16, 12, 7), snapshots=2)]
)
def test_frequency_errors_are_within_a_decibel_of_the_bound(case):
    measured = score(case, "refined", 60)
    assert measured.order_right > 0.9
    assert abs(measured.error_over_bound_db) < 1


def test_two_tones_half_a_bin_apart_are_resolved():
    assert score(Case(2, 30, pair_bins=0.5), "refined", 200).resolved >= 0.9


def test_a_missed_target_and_a_stray_estimate_are_both_scored():
    case = Case(2, 40)
    (trial,) = case.trials(1)
    moved = trial.frequencies.copy()
    moved[1] += 0.6 * 2 * math.pi / 256
    measured = measure(case, "refined", [trial, Trial(trial.y, moved, *trial[2:])])
    assert (measured.all_found, measured.false_alarms, measured.order_right) == (0.5, 0.5, 1)


def test_a_figure_short_of_its_goal_is_a_miss():
    results = {(Case(16, 14), "refined"): Score(1, 0.74, 0.01, 1, 1, 0, 0)}
    assert [goal.met for goal in goals(results)] == [False]


def test_one_command_prints_the_tables_draws_the_plots_and_can_resume(tmp_path, capsys):
    arguments = ["--trials", "3", "--only", "eight", "resolution", "--out", str(tmp_path)]
    main(arguments)
    printed = capsys.readouterr().out
    assert "(0.765)" in printed
    assert {path.name for path in tmp_path.glob("*.png")} == {
        f"paper-{name}.png" for name in ("thresholds", "eight", "resolution")
    }

    stored = json.loads((tmp_path / "scores.json").read_text())
    stored["runs"][0]["all_found"] = 0.123
    (tmp_path / "scores.json").write_text(json.dumps(stored))
    main(["--trials", "3", "--only", "eight", "--out", str(tmp_path), "--resume"])
    assert "| 13 | 0.123 |" in capsys.readouterr().out
