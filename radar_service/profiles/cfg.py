"""A radar configuration: its commands and its profile, from text and back to text."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from radar_service.profiles.codes import CHIRP_TIME_US, FRAME_TIME_MS, FREQUENCY_GHZ, SLOPE_MHZ_PER_US
from radar_service.profiles.commands import Command, check_commands, split_commands
from radar_service.profiles.profile import Calibration, Profile, SampleLayout
from radar_service.profiles.waveform import ADC_BITS_BY_CODE, Waveform


@dataclass(frozen=True)
class Cfg:
    """A checked cfg. Every command is known to the xWR16xx demo, and every argument is a number."""

    source: str
    """The file or shipped name, for messages."""
    text: str
    commands: tuple[Command, ...]
    profile: Profile
    waveform: Waveform = field(repr=False, compare=False)


def parse_cfg(text: str, source: str = "cfg") -> Cfg:
    return cfg_from_commands(split_commands(text), source, text)


def cfg_from_commands(commands: Iterable[Command], source: str, text: str | None = None) -> Cfg:
    commands = tuple(commands)
    check_commands(commands, source)
    waveform = Waveform(commands, source)
    if text is None:
        text = "".join(f"{command}\n" for command in commands)
    return Cfg(source, text, commands, waveform.profile(), waveform)


def with_layout(cfg: Cfg, layout: SampleLayout) -> Cfg:
    """The same waveform, with the commands that say that its samples are laid out in this way."""
    if layout == cfg.profile.layout:
        return cfg
    replacements = _layout_lines(layout, cfg.profile.image_band)
    lines = [str(command) for command in cfg.commands if command.name not in ("adcCfg", "adcbufCfg")]
    after_channels = 1 + max(index for index, line in enumerate(lines) if line.startswith("channelCfg"))
    lines[after_channels:after_channels] = replacements
    return parse_cfg("\n".join(lines) + "\n", cfg.source)


def cfg_text(profile: Profile) -> str:
    """A cfg that parses to this profile, once its values are rounded to the radar's steps."""
    idle, adc_start, ramp_end = map(CHIRP_TIME_US.spell_si, (profile.idle_s, profile.adc_start_s, profile.ramp_end_s))
    start, slope = FREQUENCY_GHZ.spell_si(profile.start_frequency_hz), SLOPE_MHZ_PER_US.spell_si(profile.slope_hz_per_s)
    sampling = f"{profile.samples} {round(profile.sample_rate_hz / 1e3)}"
    lines = [
        "sensorStop",
        "flushCfg",
        "dfeDataOutputMode 1",
        f"channelCfg {profile.rx_mask} {profile.tx_masks[0] | profile.tx_masks[-1]} 0",
        *_layout_lines(profile.layout, profile.image_band),
        f"profileCfg 0 {start} {idle} {adc_start} {ramp_end} 0 0 {slope} 0 {sampling} 0 0 30",
        *(f"chirpCfg {index} {index} 0 0 0 0 0 {mask}" for index, mask in enumerate(profile.tx_masks)),
        *(["bpmCfg -1 1 0 1"] if profile.bpm else []),
        f"frameCfg 0 {profile.tx - 1} {profile.loops} 0 {FRAME_TIME_MS.spell_si(profile.frame_period_s)} 1 0",
        "lowPower 0 1",
        "lvdsStreamCfg -1 0 1 0",
    ]
    if profile.calibration != Calibration():
        parts = [part for factor in profile.calibration.channel_factors for part in (factor.real, factor.imag)]
        numbers = " ".join(f"{number:.7g}" for number in (profile.calibration.range_bias_m, *parts))
        lines.append(f"compRangeBiasAndRxChanPhase {numbers}")
    return "\n".join([*lines, "sensorStart", ""])


def _layout_lines(layout: SampleLayout, image_band: bool) -> list[str]:
    return [
        f"adcCfg {ADC_BITS_BY_CODE.index(layout.adc_bits)} {1 + image_band}",
        f"adcbufCfg -1 0 {layout.q_first:d} 1 {layout.chirps_per_block}",
    ]
