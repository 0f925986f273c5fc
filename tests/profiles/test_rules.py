import pytest

from radar_service.errors import InputError
from radar_service.profiles import load_cfg, parse_cfg, rules, shipped_profiles
from tests.profiles.cfgs import TDM, cfg

SDK_2, SDK_3 = (2, 1), (3, 5)
SHORT = {"samples": 64, "slope": 10}


def broken(sdk=None, outcome="fail", **changes):
    return [verdict.rule for verdict in rules.verdicts(parse_cfg(cfg(**changes)), sdk) if verdict.outcome == outcome]


@pytest.mark.parametrize(
    ("rule", "at_the_limit", "beyond"),
    [
        ("sample-rate", {"ksps": 6250}, {"ksps": 6251}),
        ("sample-rate", SHORT | {"ksps": 2000}, {"ksps": 1999}),
        ("sample-rate", {"adcCfg": "2 2", "ksps": 12500}, {"ksps": 12501}),
        ("band", {"slope": 66.6}, {"slope": 66.8}),
        ("band", {"start": 76, "slope": 33.3}, {"slope": 33.5}),
        ("slope", {"slope": 100.04, "ramp": 30, "samples": 128}, {"slope": 100.1}),
        ("ramp", {"ramp": 46.96}, {"ramp": 46.95}),
        ("adc-start", {"adc_start": 40.95, "ramp": 90}, {"adc_start": 40.96}),
        ("idle-time", {"idle": 3.5}, {"idle": 3.4}),
        ("idle-time", {"idle": 7, "slope": 60}, {"idle": 6.9}),
        ("samples", {"samples": 64}, {"samples": 60}),
        ("samples", {"samples": 252}, {"samples": 254}),
        ("rx-gain", {"gain": 0x40 + 52}, {"gain": 31}),
        ("filters", {"filters": "3 3"}, {"filters": "3 4"}),
        ("adc-width", {}, {"adcCfg": "1 1"}),
        ("transmitters", {"channelCfg": "15 3 0"}, {"channelCfg": "15 2 0"}),
        ("loops", SHORT | {"loops": 128, "period": 100}, {"loops": 256}),
        ("doppler-chirps", {"loops": 16}, {"loops": 1}),
        ("frame-period", {"period": 20.78}, {"period": 20.7}),
        ("frame-period", {"period": 1342}, {"period": 1343}),
        ("l3-memory", TDM | {"loops": 64, "period": 100}, {"loops": 128}),
    ],
)
def test_a_rule_passes_at_its_limit_and_fails_just_beyond(rule, at_the_limit, beyond):
    assert broken(**at_the_limit) == []
    assert broken(**at_the_limit | beyond) == [rule]


@pytest.mark.parametrize(
    ("rule", "changes"),
    [
        ("lvds-rate", {"adcCfg": "2 2", "ksps": 12500, "idle": 2, "adc_start": 1, "ramp": 22}),
        ("card-rate", {"idle": 7, "ramp": 47, "loops": 16, "period": 0.7}),
        ("adc-buffer", {"samples": 2052, "ramp": 400, "slope": 5, "loops": 16}),
        ("profile-number", {"profileCfg": "4 77 100 6 60 0 0 30 0 256 6250 0 0 30", "chirpCfg": "0 0 4 0 0 0 0 1"}),
    ],
)
def test_the_links_and_buffers_have_rules_too(rule, changes):
    assert rule in broken(**changes)


@pytest.mark.parametrize(
    ("rule", "refusing", "accepting", "changes"),
    [
        ("doppler-chirps", SDK_2, SDK_3, {"loops": 100}),
        ("chirps-per-loop", SDK_3, SDK_2, {"chirpCfg": "0 63 0 0 0 0 0 1", "last_chirp": 63, "loops": 2}),
        ("adc-buffer", SDK_3, SDK_2, {"samples": 1028, "ramp": 200, "slope": 5, "loops": 16}),
    ],
)
def test_a_limit_of_one_sdk_is_a_warning_until_the_sdk_is_known(rule, refusing, accepting, changes):
    assert (broken(refusing, **changes), broken(accepting, **changes), broken(**changes)) == ([rule], [], [])
    assert broken(outcome="warn", **changes) == [rule]


def test_the_duty_cycle_is_only_advice():
    assert (broken(period=40), broken(period=40, outcome="warn")) == ([], ["duty-cycle"])


def test_the_papers_sample_rate_loads_and_is_refused_for_hardware_with_a_way_out():
    paper = parse_cfg(cfg(ksps=10000), "radar.cfg")
    with pytest.raises(InputError) as refusal:
        rules.enforce(paper)
    assert str(refusal.value) == (
        "radar.cfg:5: sample rate 10000 ksps exceeds the IWR1642's 6250 ksps. "
        "For the same range bins use 6250 ksps with a slope of 18.74 MHz/us."
    )


@pytest.mark.parametrize(("ksps", "slope", "usable_m"), [(6250, 18.74, 40.0), (5000, 29.982, 22.5)])
def test_the_usable_range_ends_at_the_if_filter_or_the_pass_band(ksps, slope, usable_m):
    assert rules.usable_range_m(parse_cfg(cfg(ksps=ksps, slope=slope)).profile) == pytest.approx(usable_m, abs=0.05)


@pytest.mark.parametrize("name", shipped_profiles())
@pytest.mark.parametrize("sdk", [SDK_2, SDK_3])
def test_every_shipped_profile_passes_every_rule_on_both_sdks(name, sdk):
    assert {verdict.outcome for verdict in rules.verdicts(load_cfg(name), sdk)} == {"pass"}
