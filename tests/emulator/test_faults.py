import itertools

from radar_service.emulator import Emulator, Fault, FaultEvent, random_faults
from tests.hardware.bench import SCENE
from tests.service.waiting import wait_until


def test_a_fault_is_read_from_its_name_time_and_length():
    assert FaultEvent.parse("card-power@5+2.5") == FaultEvent(Fault.CARD_POWER, 5.0, 2.5)
    assert FaultEvent.parse("ribbon") == FaultEvent(Fault.RIBBON, 0.0, None)


def test_random_faults_cover_every_kind_one_at_a_time_and_repeat_with_their_seed():
    events = list(itertools.islice(random_faults(3, 10.0), len(Fault)))
    assert {event.kind for event in events} == set(Fault)
    assert all(later.at_s >= event.at_s + (event.duration_s or 0) + 5 for event, later in itertools.pairwise(events))
    assert events == list(itertools.islice(random_faults(3, 10.0), len(Fault)))


def test_scheduled_faults_begin_in_order_and_end_by_themselves():
    events = [FaultEvent(Fault.RIBBON, 0.0, 0.05), FaultEvent(Fault.STALL, 0.1), FaultEvent(Fault.RIBBON, 3600.0)]
    with Emulator(SCENE) as emulator:
        emulator.schedule(events)
        wait_until(lambda: emulator.card.stalled and emulator.card.ribbon_connected)
        emulator.schedule([FaultEvent(Fault.RIBBON)])
        assert not emulator.card.ribbon_connected
