from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radar_service.frames.cube import decode, encode
from radar_service.profiles import SampleLayout, load_profile

PAPER = load_profile("paper")


def shaped(loops=1, rx_mask=1, samples=2, tx_masks=(1,), **layout):
    return replace(
        PAPER, loops=loops, rx_mask=rx_mask, samples=samples, tx_masks=tx_masks, layout=SampleLayout(**layout)
    )


@pytest.mark.parametrize(("q_first", "wire"), [(False, "01 00 03 00 02 00 04 00"), (True, "02 00 04 00 01 00 03 00")])
def test_two_samples_have_the_golden_bytes(q_first, wire):
    profile, data = shaped(q_first=q_first), np.frombuffer(bytes.fromhex(wire), np.uint8)
    assert decode(data, profile).ravel().tolist() == [1 + 2j, 3 + 4j]
    assert encode(np.reshape([1 + 2j, 3 + 4j], profile.cube_shape), profile).tobytes() == data.tobytes()


@given(
    block=st.sampled_from([1, 2, 4]),
    rx_mask=st.sampled_from([1, 5, 15]),
    tx_masks=st.sampled_from([(1,), (1, 2)]),
    q_first=st.booleans(),
    bits=st.sampled_from([12, 14, 16]),
)
def test_every_layout_agrees_with_a_word_by_word_reading(block, rx_mask, tx_masks, q_first, bits):
    profile = shaped(8, rx_mask, 6, tx_masks, q_first=q_first, chirps_per_block=block, adc_bits=bits)
    words = np.random.default_rng(0).integers(0, 2**bits, profile.frame_bytes // 2).astype("<u2")
    signed = (word - 2**bits if word >= 2 ** (bits - 1) else word for word in words.tolist())
    expected = np.zeros(profile.cube_shape, complex)
    for first, rx, within, pair in np.ndindex(8 * profile.tx // block, profile.rx, block, 3):
        a0, a1, b0, b1 = (next(signed) for _ in range(4))
        samples = [complex(b0, a0), complex(b1, a1)] if q_first else [complex(a0, b0), complex(a1, b1)]
        loop, tx = divmod(first * block + within, profile.tx)
        expected[loop, tx, rx, 2 * pair : 2 * pair + 2] = samples
    np.testing.assert_array_equal(decode(words.view(np.uint8), profile), expected)
    assert encode(expected, profile).tobytes() == words.tobytes()


def test_encoding_rounds_and_clips():
    cube = np.reshape([1e6 - 1e6j, 2.6 - 0.4j], (1, 1, 1, 2))
    assert encode(cube, shaped()).view("<i2").tolist() == [32767, 3, -32768, 0]


def test_decoding_fills_the_array_that_it_is_given():
    out = np.ones(PAPER.cube_shape, np.complex64)
    assert decode(np.zeros(PAPER.frame_bytes, np.uint8), PAPER, out) is out
    assert not out.any()


def test_wrong_sizes_are_refused():
    data = np.zeros(PAPER.frame_bytes, np.uint8)
    with pytest.raises(ValueError, match="524288 bytes, not 8"):
        decode(data[:8], PAPER)
    with pytest.raises(ValueError, match="C-contiguous"):
        decode(data, PAPER, np.empty(PAPER.cube_shape, np.complex64, order="F"))
    with pytest.raises(ValueError, match="shape"):
        encode(np.zeros(4, complex), PAPER)


def test_a_real_capture_in_blocks_shows_its_reflector_still_and_at_its_azimuth(test_data):
    folder = test_data / "captures" / "demo-blocks"
    profile = load_profile(folder / "radar.cfg")
    cube = decode(np.fromfile(folder / "adc_data.bin", np.uint8), profile)
    at_reflector = np.fft.fft(cube)[..., round(2.35 / profile.range_resolution_m)].reshape(profile.loops, 8)
    spectrum = np.abs(np.fft.fft2(at_reflector, (profile.loops, 256)))
    doppler, angle = np.unravel_index(spectrum.argmax(), spectrum.shape)
    assert doppler == 0
    assert np.degrees(np.arcsin(2 * np.fft.fftfreq(256)[angle])) == pytest.approx(6.7, abs=2)
