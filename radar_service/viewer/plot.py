"""A picture of one frame: the range-Doppler map with the detections on it, beside the top-down view."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes
from numpy.typing import NDArray
from scipy import fft

from radar_service.profiles import Profile

__all__ = ["draw_frame", "range_doppler_db"]

Floats = NDArray[np.float64]
Detections = NDArray[np.void]

# Detections lie between the bins, and a finer map shows that their peaks do too.
OVERSAMPLING = 2
# Room beyond the farthest detection, as a share of its range.
RANGE_MARGIN = 1.25
FEWEST_RANGE_BINS = 16
# With less contrast than this, a frame of noise alone would look full of targets.
LEAST_SPAN_DB = 30.0
# Far below the rounding noise of one ADC count, so it changes only frames that are all zeros.
POWER_FLOOR = 1e-12
# As on the web page: the board's nominal field of view, and blue for approaching, orange for receding.
FIELD_DEG = 60.0
VELOCITY_COLOURS = "coolwarm"
MOVING_COLOUR, STATIC_COLOUR = "#ff5a36", "white"


def draw_frame(
    cube: NDArray[np.complex64], profile: Profile, detections: Detections, title: str, max_range_m: float | None = None
) -> Figure:
    """Without `max_range_m`, the picture reaches a little past the farthest detection."""
    if max_range_m is None:
        farthest_m = RANGE_MARGIN * detections["range_m"].max() if len(detections) else np.inf
        max_range_m = min(max(farthest_m, FEWEST_RANGE_BINS * profile.range_resolution_m), profile.max_range_m)
    shown = detections[detections["range_m"] <= max_range_m][::-1]  # The strongest are drawn last.
    figure = Figure(figsize=(13, 5.6), dpi=120, layout="constrained")
    figure.suptitle(title, parse_math=False)
    grid = figure.add_gridspec(1, 2, width_ratios=(1, 1.2))
    draw_spectrum = _draw_map if profile.loops > 1 else _draw_range_profile
    draw_spectrum(figure.add_subplot(grid[0]), cube, profile, shown, max_range_m)
    _draw_top_down(figure.add_subplot(grid[1], projection="polar"), profile, shown, max_range_m)
    return figure


def range_doppler_db(cube: NDArray[np.complex64], profile: Profile) -> tuple[Floats, Floats, Floats]:
    """Ranges in m, velocities in m/s, and the Hann-windowed power over its median in dB, as (range, velocity)."""
    loops, _, _, samples = cube.shape
    shape = (OVERSAMPLING * samples, OVERSAMPLING * loops if loops > 1 else 1)
    window = np.outer(_hann(samples), _hann(loops)).astype(np.float32)
    power = np.full(shape, POWER_FLOOR)
    for channel in cube.reshape(loops, -1, samples).transpose(1, 2, 0):
        power += np.abs(fft.fft2(window * channel, shape)) ** 2
    ranges_m = np.arange(shape[0]) * profile.range_resolution_m / OVERSAMPLING - profile.calibration.range_bias_m
    velocities_mps = 2 * profile.max_velocity_mps * fft.fftshift(fft.fftfreq(shape[1]))
    return ranges_m, velocities_mps, 10 * np.log10(fft.fftshift(power, axes=1) / np.median(power))


def _hann(length: int) -> Floats:
    """Without the zeros at its ends, which would leave nothing of one or two loops."""
    return np.hanning(length + 2)[1:-1]


def _draw_map(axes: Axes, cube: NDArray[np.complex64], profile: Profile, found: Detections, max_range_m: float) -> None:
    ranges_m, velocities_mps, power_db = range_doppler_db(cube, profile)
    image = axes.pcolormesh(
        velocities_mps, ranges_m, power_db, cmap="viridis", vmin=0, vmax=max(LEAST_SPAN_DB, power_db.max())
    )
    axes.figure.colorbar(image, ax=axes, label="Power over the median (dB)", pad=0.02, aspect=30)
    static = np.abs(found["velocity_mps"]) < profile.velocity_resolution_mps / 2
    for kind, group, colour in (("static", found[static], STATIC_COLOUR), ("moving", found[~static], MOVING_COLOUR)):
        label = f"{len(group)} {kind}"
        axes.scatter(group["velocity_mps"], group["range_m"], 36, "none", edgecolors=colour, lw=0.9, label=label)
    axes.legend(loc="upper right", facecolor="#333333", edgecolor="none", labelcolor="white", handletextpad=0.1)
    axes.set(title="Range-Doppler map", xlabel="Velocity (m/s, positive away)", ylabel="Range (m)")
    axes.set(xlim=(velocities_mps[0], velocities_mps[-1]), ylim=(0, max_range_m))


def _draw_range_profile(
    axes: Axes, cube: NDArray[np.complex64], profile: Profile, found: Detections, max_range_m: float
) -> None:
    ranges_m, _, power_db = range_doppler_db(cube, profile)
    axes.plot(power_db[:, 0], ranges_m, lw=1)
    peaks_db = np.interp(found["range_m"], ranges_m, power_db[:, 0])
    axes.scatter(peaks_db, found["range_m"], 36, "none", edgecolors=MOVING_COLOUR, zorder=2)
    axes.set(title="Range profile (one loop gives no velocity)", xlabel="Power over the median (dB)")
    axes.set(ylabel="Range (m)", ylim=(0, max_range_m))
    axes.grid(alpha=0.3)


def _draw_top_down(axes: Axes, profile: Profile, found: Detections, max_range_m: float) -> None:
    assert isinstance(axes, PolarAxes)
    has_azimuth = np.isfinite(found["azimuth_deg"])
    half_deg = FIELD_DEG if np.all(np.abs(found["azimuth_deg"][has_azimuth]) <= FIELD_DEG) else 90.0
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    spokes_deg = np.arange(-half_deg, half_deg + 1, 30)
    axes.set_thetagrids(spokes_deg, [f"{spoke:+.0f}°" if spoke else "0°" for spoke in spokes_deg])
    axes.set(thetamin=-half_deg, thetamax=half_deg, ylim=(0, max_range_m))
    axes.set_title("Top-down view (larger points have more SNR)")
    axes.yaxis.set_major_formatter("{x:g} m")
    axes.grid(alpha=0.4)
    field = np.radians(np.linspace(-FIELD_DEG, FIELD_DEG))
    axes.fill_between(field, 0, max_range_m, color="#eef3f9", zorder=0)

    velocities_mps = np.nan_to_num(found["velocity_mps"])
    fastest_mps = np.abs(velocities_mps).max(initial=min(1.0, profile.max_velocity_mps))
    # A square root gives slow targets a clear colour beside a fast one.
    scale = FuncNorm((lambda v: np.sign(v) * np.abs(v) ** 0.5, lambda s: s * np.abs(s)), -fastest_mps, fastest_mps)
    located = found[has_azimuth]
    points = axes.scatter(
        np.radians(located["azimuth_deg"]),
        located["range_m"],
        s=(3 + 0.16 * np.clip(located["snr_db"] - 10, 0, 50)) ** 2,
        c=velocities_mps[has_azimuth],
        cmap=VELOCITY_COLOURS,
        norm=scale,
        edgecolors="#333333",
        linewidths=0.5,
        zorder=3,
    )
    # With one antenna a target has no azimuth, and may be anywhere on an arc.
    for range_m, velocity_mps in zip(found["range_m"][~has_azimuth], velocities_mps[~has_azimuth], strict=True):
        axes.plot(field, np.full_like(field, range_m), color=points.cmap(scale(velocity_mps)))
    if profile.loops > 1:
        axes.figure.colorbar(points, ax=axes, label="Velocity (m/s, positive away)", shrink=0.7, pad=0.03)
