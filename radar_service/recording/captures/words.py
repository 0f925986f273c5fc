"""How a capture stores its 16-bit words, told from the samples themselves, and the way back to the card's form."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from radar_service.frames.cube import WORD, WORDS_PER_GROUP, decode
from radar_service.profiles import Profile
from radar_service.recording.captures.options import WordOrder

Frames = Sequence[NDArray[np.uint8]]

PEAK_OVER_MEDIAN = 30.0
"""Where a spectrum's cells start to count as peaks rather than noise."""
DECISIVE_SPREAD = 0.02
"""Times the root of the number of cells: six times the rms by which noise alone favours either word order."""
DECISIVE_LEAD = 1.0
"""On top of that. Near a quarter of the sample rate, a lone target looks the same in both orders but for the noise."""

_MSB = np.int16(-0x8000)


def to_card_form(data: NDArray[np.uint8], order: WordOrder, msb_toggle: bool) -> NDArray[np.uint8]:
    groups = data.view(WORD).reshape(-1, WORDS_PER_GROUP)
    if msb_toggle:
        filled_in = data.view(np.uint64) == 0  # The zeros that stand for lost packets were never toggled.
        groups = groups ^ _MSB
        groups[filled_in] = 0
    if order == "reordered":
        groups = groups.take([0, 2, 1, 3], axis=1)
    return groups.reshape(-1).view(np.uint8)


def has_msb_toggle(frames: Frames) -> bool:
    """Samples gather around zero, so toggled ones gather near both ends of the range; clipped ones sit on the ends."""
    words = _words(frames).astype(np.int32)
    size = np.abs(words[words != 0])
    return len(size) > 0 and np.mean(size >= 1 << 14) > 0.9 and np.mean(size >= (1 << 15) - 1) < 0.6


def likely_width(frames: Frames) -> int | None:
    """16 if any word is negative; 12 or 14 if they gather at both ends of that range, as unextended signs make them."""
    words = _words(frames)
    words = words[words != 0]
    if not len(words) or words.min() < 0:
        return 16
    for bits in (12, 14):
        if words.max() < 1 << bits:
            quarters = np.bincount(words >> (bits - 2), minlength=4) / len(words)
            if min(quarters[0], quarters[3]) > 0.02 and quarters[0] + quarters[3] > 0.6:
                return bits
    return None


def fit_in(frames: Frames, bits: int) -> bool:
    """Whether the words could be samples of this width whose signs have been extended."""
    words = _words(frames)
    return bool(-(1 << bits - 1) <= words.min() and words.max() < 1 << bits - 1)


def likely_word_order(frames: Frames, profile: Profile) -> WordOrder | None:
    """The wrong order splits each target into four, so the right one has the sparser spectrum. None for a tie."""
    lanes, reordered = _power(frames, profile, "lanes"), _power(frames, profile, "reordered")
    peak = PEAK_OVER_MEDIAN * max(min(np.median(lanes), np.median(reordered)), 1.0)
    # Both hold the same energy, and the logarithm is concave: the spectrum that spreads it has the larger sum.
    lanes_lead = np.log1p(reordered / peak).sum() - np.log1p(lanes / peak).sum()
    if abs(lanes_lead) < DECISIVE_LEAD + DECISIVE_SPREAD * np.sqrt(lanes.size):
        return None
    return "lanes" if lanes_lead > 0 else "reordered"


def _words(frames: Frames) -> NDArray[np.int16]:
    return np.concatenate(frames).view(WORD)


def _power(frames: Frames, profile: Profile, order: WordOrder) -> NDArray[np.float64]:
    """The range-Doppler map, summed over antennas and frames."""
    power = np.zeros((profile.loops, profile.samples))
    for data in frames:
        spectrum = np.fft.fft2(decode(to_card_form(data, order, msb_toggle=False), profile), axes=(0, 3))
        power += (np.abs(spectrum) ** 2).sum(axis=(1, 2))
    return power
