"""The waveform of one frame, and every size and unit that follows from it."""

from dataclasses import dataclass, field

SPEED_OF_LIGHT_MPS = 299_792_458.0
BYTES_PER_SAMPLE = 4
RX_PER_TX = 4
MAX_FRAME_BYTES = 32 << 20
"""Twice the largest frame of 255 loops that the chip's ADC buffer allows. It bounds what a file can allocate."""


@dataclass(frozen=True, kw_only=True)
class SampleLayout:
    """How a frame's samples are laid out in its bytes."""

    q_first: bool = False
    """Words come as Q0 Q1 I0 I1 (the SDK 3.x demo), not I0 I1 Q0 Q1."""
    chirps_per_block: int = 1
    """Above 1, the order is block, RX, chirp within the block, sample."""
    adc_bits: int = 16


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """TI's `compRangeBiasAndRxChanPhase` line."""

    range_bias_m: float = 0.0
    """Subtracted from each range."""
    channel_factors: tuple[complex, ...] = (1 + 0j,) * 8
    """Each virtual element, numbered 4 * TX + RX, is multiplied by its factor."""


@dataclass(frozen=True, kw_only=True)
class Profile:
    """One frame's waveform, as the firmware quantises it."""

    start_frequency_hz: float
    slope_hz_per_s: float
    idle_s: float
    adc_start_s: float
    ramp_end_s: float
    samples: int
    sample_rate_hz: float
    loops: int
    frame_period_s: float
    rx_mask: int = 0b1111
    tx_masks: tuple[int, ...] = (0b01,)
    """The transmitters of each chirp in a loop, in firing order."""
    bpm: bool = False
    """The loop's two chirps are TX0 + TX1, then TX0 - TX1."""
    image_band: bool = False
    """Complex 2x sampling: the upper half of the spectrum holds no signal."""
    layout: SampleLayout = field(default_factory=SampleLayout)
    calibration: Calibration = field(default_factory=Calibration)

    @property
    def tx(self) -> int:
        """Chirps in a loop."""
        return len(self.tx_masks)

    @property
    def rx(self) -> int:
        return self.rx_mask.bit_count()

    @property
    def cube_shape(self) -> tuple[int, int, int, int]:
        """(loops, tx, rx, samples), with the tx axis in firing order."""
        return self.loops, self.tx, self.rx, self.samples

    @property
    def frame_bytes(self) -> int:
        return self.loops * self.tx * self.rx * self.samples * BYTES_PER_SAMPLE

    @property
    def elements(self) -> tuple[int, ...]:
        """Each (tx, rx) channel's place in the virtual array, in half wavelengths; for BPM, once decoded."""
        transmitters = (0, 1) if self.bpm else tuple((mask & -mask).bit_length() - 1 for mask in self.tx_masks)
        receivers = [rx for rx in range(RX_PER_TX) if self.rx_mask >> rx & 1]
        return tuple(RX_PER_TX * tx + rx for tx in transmitters for rx in receivers)

    @property
    def chirp_period_s(self) -> float:
        return self.idle_s + self.ramp_end_s

    @property
    def loop_period_s(self) -> float:
        return self.tx * self.chirp_period_s

    @property
    def chirping_time_s(self) -> float:
        return self.loops * self.loop_period_s

    @property
    def sampled_bandwidth_hz(self) -> float:
        return self.slope_hz_per_s * self.samples / self.sample_rate_hz

    @property
    def carrier_hz(self) -> float:
        """The frequency at the middle of the sampled sweep."""
        return self.start_frequency_hz + self.slope_hz_per_s * self.adc_start_s + self.sampled_bandwidth_hz / 2

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / self.carrier_hz

    @property
    def range_resolution_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / (2 * self.sampled_bandwidth_hz)

    @property
    def max_range_m(self) -> float:
        """Where the receiver's pass band ends: at 0.9 of the sample rate, or 0.45 with the image band."""
        return (0.45 if self.image_band else 0.9) * self.samples * self.range_resolution_m

    @property
    def velocity_resolution_mps(self) -> float:
        return self.wavelength_m / (2 * self.chirping_time_s)

    @property
    def max_velocity_mps(self) -> float:
        return self.wavelength_m / (4 * self.loop_period_s)

    @property
    def data_rate_bps(self) -> float:
        return 8 * self.frame_bytes / self.frame_period_s
