"""Signs, in a frame's returns, that its samples were read in the wrong order."""

from radar_service.detection.returns import Returns
from radar_service.nomp.engine.jit import entry, kernel
from radar_service.nomp.engine.spectrum import separation

MIRRORED = (
    "the range spectrum looks mirrored, so I and Q may be swapped: for a file, try the other --iq-order "
    "(i-first for mmWave Studio and SDK 2.x, q-first for SDK 3.x)"
)
CHIRP_ORDER = (
    "a static return has twins at even fractions of the Doppler axis, so the chirps may be in another order: "
    "for a file, check the cfg's ChirpThreshold or give --chirps-per-block"
)
WARNINGS = ((), (MIRRORED,), (CHIRP_ORDER,))

# Leakage and the nearest clutter are the strongest things that a radar sees. Mirrored, they lie in the stop band.
_STOP_BAND = 0.1
_MIRROR_EXCESS = 10.0
# Only returns this far above the noise count as evidence.
_STRONG = 300.0
_TWIN_SHARE = 0.02
_TWIN_BINS = 0.1
_MOST_CHIRPS_PER_BLOCK = 8


@kernel
def _doppler_twins(returns: Returns, strongest: int, loops: int) -> int:
    """How many copies of a return lie where chirps that repeat a wrong pattern would put them."""
    original, twins = returns.record[strongest], 0
    for twin in returns.record[: returns.count[0]]:
        dopplers = abs(twin["doppler"] - original["doppler"])
        if (
            twin["energy"] > _TWIN_SHARE * original["energy"]
            and abs(twin["beat"] - original["beat"]) < 1
            and dopplers > 1.5
        ):
            off_pattern = separation(_MOST_CHIRPS_PER_BLOCK * dopplers, 0.0, loops) / _MOST_CHIRPS_PER_BLOCK
            twins += abs(off_pattern) < _TWIN_BINS
    return twins


@entry
def layout_fault(returns: Returns, noise_floor: float, loops: int, samples: int) -> int:
    """An index into `WARNINGS`."""
    strongest, far = -1, 0
    start = end = lower = upper = _STRONG * noise_floor / _MIRROR_EXCESS
    for index in range(returns.count[0]):
        energy, beat = returns.record[index]["energy"], returns.record[index]["beat"]
        if energy < _STRONG * noise_floor or min(beat, samples - beat) < 0.5:
            continue
        if strongest < 0 or energy > returns.record[strongest]["energy"]:
            strongest = index
        start += energy * (beat < _STOP_BAND * samples)
        end += energy * (beat > (1 - _STOP_BAND) * samples)
        lower += energy * (beat < samples / 2)
        upper += energy * (beat > samples / 2)
        far += beat > samples / 2
    if strongest < 0:
        return 0
    if _doppler_twins(returns, strongest, loops) >= 2:
        return 2
    return int(end > _MIRROR_EXCESS * start or (far >= 3 and upper > _MIRROR_EXCESS**2 * lower))
