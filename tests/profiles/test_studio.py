import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radar_service.errors import InputError
from radar_service.profiles import SampleLayout, load_cfg, parse_cfg
from tests.profiles.cfgs import BPM, TDM, cfg, studio_json, studio_log, with_odd_words

SAME = parse_cfg(cfg(ksps=5000)).profile


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("studio") / "settings"

    def load(content):
        path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
        return load_cfg(path).profile

    return load


def rf(document):
    return document["mmWaveDevices"][0]["rfConfig"]


def without_lists(value):
    if isinstance(value, list):
        return without_lists(value[0])
    return {key: without_lists(item) for key, item in value.items()} if isinstance(value, dict) else value


def advanced(sub_frames):
    document = studio_json()
    sub_frame = {"chirpStartIdx": 0, "numOfChirps": 1, "numLoops": 32, "subFramePeriodicity_msec": 40}
    sequence = {"numOfSubFrames": sub_frames, "subFrameCfg": [{"rlSubFrameCfg_t": sub_frame}] * 4}
    rf(document).update(waveformType="advancedFrameChirp", rlAdvFrameCfg_t={"frameSeq": sequence})
    return document


def test_json_gives_the_profile_of_the_same_cfg_by_rounding_where_a_cfg_truncates(load):
    assert load(studio_json()) == SAME


def test_json_lists_may_be_single_objects(load):
    assert load(without_lists(studio_json())) == SAME


@pytest.mark.parametrize(("note", "encoding"), [("ソ表", "cp932"), ("許功蓋", "big5"), ('é\\é"', "cp1252")])
def test_json_may_have_notes_in_a_legacy_code_page(tmp_path, note, encoding):
    path = tmp_path / "a.mmwave.json"
    path.write_bytes(json.dumps(studio_json() | {"note": note}, ensure_ascii=False).encode(encoding))
    assert load_cfg(path).profile == SAME


def test_json_gives_the_sample_layout(load):
    document = studio_json()
    rf(document)["rlAdcOutCfg_t"]["fmt"]["b2AdcBits"] = 1
    document["mmWaveDevices"][0]["rawDataCaptureConfig"]["rlDevDataFmtCfg_t"]["iqSwapSel"] = 1
    assert load(document).layout == SampleLayout(q_first=True, adc_bits=14)


def test_json_with_tx1_inverted_in_the_second_chirp_is_bpm(load):
    document = studio_json()
    rf(document)["rlChirps"][0]["rlChirpCfg_t"].update(chirpEndIdx=1, txEnable="0x3")
    rf(document)["rlFrameCfg_t"].update(chirpEndIdx=1, numLoops=64)
    code = {"chirpStartIdx": 1, "chirpEndIdx": 1, "constBpmVal": "0xC"}
    rf(document)["rlBpmChirps"] = {"rlBpmChirpCfg_t": code}
    assert load(document) == parse_cfg(cfg(ksps=5000, **BPM)).profile
    code["constBpmVal"] = "0x3"
    with pytest.raises(InputError, match="phase code"):
        load(document)


def test_an_advanced_frame_is_read_only_if_it_has_one_sub_frame(load):
    assert load(advanced(1)) == parse_cfg(cfg(ksps=5000, loops=32, period=40)).profile
    with pytest.raises(InputError, match="sub-frames"):
        load(advanced(2))


def test_a_json_error_names_the_key_or_the_line(load):
    document = studio_json()
    del rf(document)["rlFrameCfg_t"]["numLoops"]
    with pytest.raises(InputError, match=r"mmWaveDevices\.rfConfig\.rlFrameCfg_t\.numLoops is missing"):
        load(document)
    with pytest.raises(InputError, match=":3: not valid JSON"):
        load('{\n"a": 1,\n}')
    with pytest.raises(InputError, match="not a Studio export"):
        load("[" * 100_000)


def test_a_real_export_for_two_lanes_gives_the_papers_bins(load, test_data):
    document = json.loads((test_data / "cfgs" / "studio_22xx.mmwave.json").read_text())
    capture = document["mmWaveDevices"][0]["rawDataCaptureConfig"]
    capture["rlDevLaneEnable_t"]["laneEn"], capture["rlDevDataFmtCfg_t"]["chInterleave"] = "0x3", 1
    profile = load(document)
    assert (profile.cube_shape, round(profile.range_resolution_m, 4)) == ((128, 1, 4, 256), 0.1953)


def test_a_log_gives_the_profile_of_the_same_cfg(load):
    assert load(studio_log()) == SAME


def test_the_last_successful_call_of_each_kind_in_a_log_counts(load):
    log = studio_log(
        "ChannelConfig,3,15,0",
        "ChirpConfig,1,1,0,0,0,0,0,2,0",
        "FrameConfig,0,1,8,64,10000000,0,512,0",
        "FrameConfig,0,1,8,999,10000000,0,512,-3",
    )
    assert load(log) == parse_cfg(cfg(ksps=5000, **TDM)).profile


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("LaneConfig,15,0", ":9: LVDS lane mask 0xf"),
        ("DataPathConfig,1,6,0,2,0", ":9: packet format 0x6"),
        ("ProfileConfig,0,1435384035,0", ":9: ProfileConfig needs 14"),
        ("ChannelConfig,1,7,0", ":9: RX mask 7"),
    ],
)
def test_a_log_error_names_the_line(load, call, message):
    with pytest.raises(InputError, match=message):
        load(studio_log(call))


def places(value):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(item, dict | list):
            yield from places(item)


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.just("0x3"),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=3,
)


@st.composite
def with_an_odd_value(draw):
    document = draw(st.sampled_from([studio_json, lambda: advanced(1)]))()
    everywhere = list(places(document))
    parent, key = everywhere[draw(st.integers(0, len(everywhere) - 1))]
    parent[key] = draw(json_values)
    return document


@settings(max_examples=500)
@given(content=with_an_odd_value() | with_odd_words(studio_log(), ","))
def test_any_altered_studio_file_gives_a_usable_profile_or_a_one_line_error(load, content):
    try:
        profile = load(content)
    except InputError as error:
        assert "settings" in str(error) and "\n" not in str(error)
    else:
        assert 0 < profile.frame_bytes <= 32 << 20 and profile.range_resolution_m > 0
