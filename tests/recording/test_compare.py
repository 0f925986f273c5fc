import pytest

from radar_service.errors import InputError
from radar_service.recording.compare import Tolerances, differences
from tests.recording.files import CFG, frame, message, target


def compare(old, new, **tolerances):
    stored, fresh = message(frame(0), targets=old), message(frame(0), targets=new)
    return list(differences(stored, fresh, CFG.profile, Tolerances(**tolerances)))


def test_order_and_changes_within_the_tolerances_do_not_count():
    assert compare([target(5), target(5.1), target(9)], [target(9), target(5.1009), target(5, snr_db=30.09)]) == []
    assert compare([], []) == []


def test_a_change_shows_both_values_unless_the_tolerance_covers_it():
    old, new = [target(5, 1.0)], [target(5, 1.01)]
    assert compare(old, new) == ["changed  5.000 m, +1.000 m/s, +0.0 deg, 30.0 dB: velocity_mps 1 -> 1.01"]
    assert compare(old, new, velocity_mps=0.02) == []


def test_a_target_that_moved_by_more_than_a_bin_is_one_gone_and_one_new():
    lines = compare([target(5), target(20)], [target(20), target(8)])
    assert [line.split()[:2] for line in lines] == [["gone", "5.000"], ["new", "8.000"]]


def test_a_value_that_becomes_unknown_is_a_change():
    assert compare([target(azimuth_deg=None)], [target(azimuth_deg=None)]) == []
    assert "azimuth_deg 0 -> nil" in compare([target()], [target(azimuth_deg=None)])[0]


def test_a_frame_that_is_now_dropped_or_truncated_differs():
    stored = message(frame(0))
    assert "dropped" in next(differences(stored, None, CFG.profile, Tolerances()))
    assert "truncated" in next(differences(stored, stored | {"truncated": True}, CFG.profile, Tolerances()))


def test_a_tolerance_that_is_not_a_number_is_refused():
    with pytest.raises(InputError, match="range_m is nan"):
        Tolerances(range_m=float("nan"))
