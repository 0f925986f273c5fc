"""The limits of the IWR1642, its demo firmware and the DCA1000, as named rules.

They are enforced before hardware is configured, and never for files, which other chips may have written.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from radar_service.errors import InputError
from radar_service.profiles.cfg import Cfg
from radar_service.profiles.commands import place
from radar_service.profiles.profile import BYTES_PER_SAMPLE, Profile
from radar_service.profiles.waveform import ADC_BUFFER_BYTES

__all__ = ["Verdict", "enforce", "usable_range_m", "verdicts"]

SDK_MAJORS = (2, 3)
MAX_IF_HZ = 5e6
L3_BYTES = 768 << 10
LVDS_BYTES_PER_US = 150
CARD_MAX_MBPS = 700
FRAME_GAP_MS = 0.3
ROUNDING = 1e-9
"""Relative slack at a limit: 77 GHz truncates to 30 Hz below itself, and sums of times round."""


@dataclass(frozen=True)
class Verdict:
    """How a cfg stands against one rule."""

    rule: str
    outcome: Literal["pass", "warn", "fail"]
    """`warn` is TI's advice, or a limit of only one SDK while the SDK is unknown."""
    finding: str
    """The value beside its limit."""
    remedy: str
    """Empty for a pass."""
    line: int


class _Finding(NamedTuple):
    ok: bool
    text: str
    remedy: str


class _Rule(NamedTuple):
    name: str
    command: str
    judge: Callable[[Cfg, int], _Finding]
    """Takes the cfg and the SDK's major version."""
    advice: bool = False


def verdicts(cfg: Cfg, sdk: tuple[int, int] | None = None) -> list[Verdict]:
    """Every rule's verdict. Without an SDK version, a rule fails only if both 2.x and 3.x would refuse."""
    majors = SDK_MAJORS if sdk is None else (min(max(sdk[0], SDK_MAJORS[0]), SDK_MAJORS[-1]),)
    return [_verdict(rule, cfg, majors) for rule in _RULES]


def enforce(cfg: Cfg, sdk: tuple[int, int] | None = None) -> None:
    """Raise an `InputError` for the first rule that fails."""
    for verdict in verdicts(cfg, sdk):
        if verdict.outcome == "fail":
            raise InputError(f"{place(cfg.source, verdict.line)}: {verdict.finding}. {verdict.remedy}")


def usable_range_m(profile: Profile) -> float:
    """The profile's range on an IWR1642, whose IF filter can end before the sampled band does."""
    return min(profile.max_range_m, MAX_IF_HZ / profile.sample_rate_hz * profile.samples * profile.range_resolution_m)


def _verdict(rule: _Rule, cfg: Cfg, majors: tuple[int, ...]) -> Verdict:
    findings = [rule.judge(cfg, major) for major in majors]
    broken = [finding for finding in findings if not finding.ok]
    command = cfg.waveform.command(rule.command)
    line = command.line if command else 0
    if not broken:
        return Verdict(rule.name, "pass", findings[-1].text, "", line)
    fails = len(broken) == len(findings) and not rule.advice
    return Verdict(rule.name, "fail" if fails else "warn", broken[-1].text, broken[-1].remedy, line)


def _within(
    quantity: str,
    value: float,
    unit: str,
    remedy: str,
    *,
    low: float = -math.inf,
    high: float = math.inf,
    whose: str = "the IWR1642's",
) -> _Finding:
    def amount(number: float) -> str:
        return f"{number:.7g} {unit}".rstrip()

    if value > high + ROUNDING * abs(high):
        return _Finding(False, f"{quantity} {amount(value)} exceeds {whose} {amount(high)}", remedy)
    if value < low - ROUNDING * abs(low):
        return _Finding(False, f"{quantity} {amount(value)} is below {whose} {amount(low)}", remedy)
    bounds = [f"{side} {bound:.7g}" for side, bound in (("at least", low), ("at most", high)) if math.isfinite(bound)]
    return _Finding(True, f"{quantity} {amount(value)}; {', '.join(bounds)}", remedy)


def _chirp_bytes(profile: Profile) -> int:
    return profile.samples * profile.rx * BYTES_PER_SAMPLE


def _sweep_hz(profile: Profile) -> float:
    return profile.slope_hz_per_s * profile.ramp_end_s


def _next_power_of_two(count: int) -> int:
    return 1 << (count - 1).bit_length()


def _sample_rate(cfg: Cfg, _sdk: int) -> _Finding:
    ksps = cfg.profile.sample_rate_hz / 1e3
    low, high = 2000, 12500 if cfg.profile.image_band else 6250
    legal = min(max(ksps, low), high)
    slope = cfg.profile.slope_hz_per_s / 1e12 * legal / ksps
    remedy = f"For the same range bins use {legal:.0f} ksps with a slope of {slope:.2f} MHz/us."
    return _within("sample rate", ksps, "ksps", remedy, low=low, high=high)


def _band(cfg: Cfg, _sdk: int) -> _Finding:
    start_ghz = cfg.profile.start_frequency_hz / 1e9
    end_ghz = start_ghz + _sweep_hz(cfg.profile) / 1e9
    ok = any(low * (1 - ROUNDING) <= start_ghz and end_ghz <= high for low, high in ((76, 78), (77, 81)))
    text = f"sweep {start_ghz:.3f} to {end_ghz:.3f} GHz is {'inside' if ok else 'not inside'} 76-78 or 77-81 GHz"
    return _Finding(ok, text, "Start at 77 GHz, and keep slope times ramp end within 4000 MHz.")


def _slope(cfg: Cfg, _sdk: int) -> _Finding:
    highest = 100.036  # Device code 2072.
    return _within("slope", round(cfg.profile.slope_hz_per_s / 1e12, 3), "MHz/us", "Use 100 or less.", high=highest)


def _ramp(cfg: Cfg, _sdk: int) -> _Finding:
    profile = cfg.profile
    needed_us = 1e6 * (profile.adc_start_s + profile.samples / profile.sample_rate_hz)
    remedy = "End the ramp after the last sample and within 5000 us, or take fewer samples."
    return _within("ramp end", 1e6 * profile.ramp_end_s, "us", remedy, low=needed_us, high=5000, whose="this chirp's")


def _adc_start(cfg: Cfg, _sdk: int) -> _Finding:
    return _within("ADC start", 1e6 * cfg.profile.adc_start_s, "us", "Start sampling earlier.", high=40.95)


def _idle(cfg: Cfg, _sdk: int) -> _Finding:
    """The synthesiser needs longer to return from a wider sweep."""
    sweep_ghz = _sweep_hz(cfg.profile) / 1e9
    low = next(idle_us for below_ghz, idle_us in ((1, 2), (2, 3.5), (3, 5), (math.inf, 7)) if sweep_ghz < below_ghz)
    remedy = f"Use {low} to 5242 us with this sweep."
    return _within("idle time", 1e6 * cfg.profile.idle_s, "us", remedy, low=low, high=5242.87)


def _samples(cfg: Cfg, _sdk: int) -> _Finding:
    samples = cfg.profile.samples
    ok = samples >= 64 and samples % 4 == 0
    text = f"{samples} samples a chirp; the demo needs a multiple of 4, at least 64"
    return _Finding(ok, text, f"Use {max(64, samples // 4 * 4)}.")


def _adc_width(cfg: Cfg, _sdk: int) -> _Finding:
    bits = cfg.profile.layout.adc_bits
    return _Finding(bits == 16, f"{bits}-bit samples; the demo needs 16", "Set the first argument of adcCfg to 2.")


def _rx_gain(cfg: Cfg, _sdk: int) -> _Finding:
    gain_db = cfg.waveform.integer("profileCfg", 13) & 0x3F  # The bits above choose the RF gain target.
    ok = 24 <= gain_db <= 52 and gain_db % 2 == 0
    return _Finding(ok, f"RX gain {gain_db} dB; the IWR1642 takes even values from 24 to 52", "TI's cfgs use 30.")


def _profile_id(cfg: Cfg, _sdk: int) -> _Finding:
    return _within("profile number", cfg.waveform.integer("profileCfg", 0), "", "Number it 0.", low=0, high=3)


def _filters(cfg: Cfg, _sdk: int) -> _Finding:
    first, second = (cfg.waveform.integer("profileCfg", index) for index in (11, 12))
    text = f"high-pass filter codes {first} and {second}; the IWR1642 takes 0 to 3"
    return _Finding(0 <= first <= 3 and 0 <= second <= 3, text, "Use 0 for the lowest corner frequencies.")


def _transmitters(cfg: Cfg, _sdk: int) -> _Finding:
    enabled, used = cfg.waveform.integer("channelCfg", 1), cfg.profile.tx_masks[0] | cfg.profile.tx_masks[-1]
    text = f"TX mask {enabled} is enabled and the chirps use {used}; the IWR1642 has masks 1 to 3"
    return _Finding(enabled in (used, 0b11), text, f"Set the second argument of channelCfg to {used}.")


def _loops(cfg: Cfg, _sdk: int) -> _Finding:
    remedy = "Use fewer loops, or more chirps in each."
    return _within("loop count", cfg.waveform.integer("frameCfg", 2), "", remedy, high=255)


def _chirps_per_loop(cfg: Cfg, sdk: int) -> _Finding:
    remedy = "Use more loops of fewer chirps."
    high = 32 if sdk == 3 else math.inf
    return _within("chirps in a loop", len(cfg.waveform.loop), "", remedy, high=high, whose="the SDK 3.x demo's")


def _doppler_chirps(cfg: Cfg, sdk: int) -> _Finding:
    loops = cfg.profile.loops
    if sdk == 2:
        legal, need = max(16, _next_power_of_two(loops)), "a power of 2, at least 16"
    else:
        legal, need = 4 * math.ceil(loops / 4), "a multiple of 4"
    return _Finding(loops == legal, f"{loops} chirps per TX; the SDK {sdk}.x demo needs {need}", f"Use {legal}.")


def _frame_period(cfg: Cfg, _sdk: int) -> _Finding:
    period_ms, low = 1e3 * cfg.profile.frame_period_s, 1e3 * cfg.profile.chirping_time_s + FRAME_GAP_MS
    remedy = f"Use a period that is {FRAME_GAP_MS} ms longer than the chirps and within 1342 ms, or fewer loops."
    return _within("frame period", period_ms, "ms", remedy, low=low, high=1342, whose="this frame's")


def _duty_cycle(cfg: Cfg, _sdk: int) -> _Finding:
    percent = round(100 * cfg.profile.chirping_time_s / cfg.profile.frame_period_s, 1)
    remedy = (
        f"A frame period of {math.ceil(2e3 * cfg.profile.chirping_time_s)} ms lets the chip cool and the demo finish."
    )
    return _within("duty cycle", percent, "%", remedy, high=50, whose="TI's advice of")


def _adc_buffer(cfg: Cfg, sdk: int) -> _Finding:
    remedy = "Use fewer samples or receivers."
    if sdk == 2:
        return _within("chirp size", _chirp_bytes(cfg.profile), "bytes", remedy, high=ADC_BUFFER_BYTES)
    padded = _next_power_of_two(_chirp_bytes(cfg.profile))
    return _within("padded chirp size", padded, "bytes", remedy, high=ADC_BUFFER_BYTES - 1, whose="the SDK 3.x demo's")


def _l3_memory(cfg: Cfg, sdk: int) -> _Finding:
    """The demo keeps its own radar cube and detection matrix even when only raw data are wanted."""
    profile = cfg.profile
    range_bins, antennas = _next_power_of_two(profile.samples), profile.tx * profile.rx
    needed = range_bins * (4 * profile.loops * antennas + 2 * _next_power_of_two(profile.loops))
    if sdk == 2:
        needed += 8 * range_bins * antennas
    remedy = "Use fewer loops or samples; samples count as the next power of 2."
    return _within(f"on-chip memory use (SDK {sdk}.x)", needed, "bytes", remedy, high=L3_BYTES)


def _lvds_rate(cfg: Cfg, _sdk: int) -> _Finding:
    high = round(LVDS_BYTES_PER_US * 1e6 * cfg.profile.chirp_period_s)
    whose = "the two LVDS lanes'"
    return _within("data per chirp", _chirp_bytes(cfg.profile), "bytes", "Use more idle time.", high=high, whose=whose)


def _card_rate(cfg: Cfg, _sdk: int) -> _Finding:
    mbps, remedy = round(cfg.profile.data_rate_bps / 1e6, 1), "Use a longer frame period or a smaller frame."
    return _within("data rate", mbps, "Mbit/s", remedy, high=CARD_MAX_MBPS, whose="the DCA1000's")


_RULES = (
    _Rule("sample-rate", "profileCfg", _sample_rate),
    _Rule("band", "profileCfg", _band),
    _Rule("slope", "profileCfg", _slope),
    _Rule("ramp", "profileCfg", _ramp),
    _Rule("adc-start", "profileCfg", _adc_start),
    _Rule("idle-time", "profileCfg", _idle),
    _Rule("samples", "profileCfg", _samples),
    _Rule("rx-gain", "profileCfg", _rx_gain),
    _Rule("filters", "profileCfg", _filters),
    _Rule("profile-number", "profileCfg", _profile_id),
    _Rule("adc-width", "adcCfg", _adc_width),
    _Rule("transmitters", "channelCfg", _transmitters),
    _Rule("loops", "frameCfg", _loops),
    _Rule("chirps-per-loop", "frameCfg", _chirps_per_loop),
    _Rule("doppler-chirps", "frameCfg", _doppler_chirps),
    _Rule("frame-period", "frameCfg", _frame_period),
    _Rule("duty-cycle", "frameCfg", _duty_cycle, advice=True),
    _Rule("adc-buffer", "profileCfg", _adc_buffer),
    _Rule("l3-memory", "frameCfg", _l3_memory),
    _Rule("lvds-rate", "profileCfg", _lvds_rate),
    _Rule("card-rate", "frameCfg", _card_rate),
)
