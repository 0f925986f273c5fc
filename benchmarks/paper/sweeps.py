"""What is simulated, and what the authors published for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from benchmarks.paper.trials import Case, Score

Results = Mapping[tuple[Case, str], Score]

OURS = ("refined", "grid")
WITH_KNOWN_NOISE = (*OURS, "known noise")
WITH_ORDER_STATISTICS = (*OURS, "refined, OS", "grid, OS")
SHAPES = {"256": (256,), "32 x 25": (32, 25), "16 x 12 x 7": (16, 12, 7)}


@dataclass(frozen=True)
class Sweep:
    """One figure: `metrics` are fields of `Score`, shown for each method as one quantity varies."""

    name: str
    title: str
    varied: str
    cases: Mapping[float | str, Case]
    methods: tuple[str, ...]
    metrics: tuple[str, ...] = ("all_found", "false_alarms")
    published: Mapping[str, Mapping[float, float]] = field(default_factory=dict)
    """The authors' `all_found`, over 3,000 trials. Their NOMP-CFAR is listed under "grid"."""


SWEEPS = (
    Sweep(
        "snr",
        "16 targets",
        "SNR (dB)",
        {snr_db: Case(16, snr_db) for snr_db in (13, 14, 15, 16, 17, 18, 22, 30)},
        (*WITH_KNOWN_NOISE, "forward", "FFT"),
        ("all_found", "false_alarms", "order_right", "error_over_bound_db", "signal_error_db"),
        {
            "grid": {14: 0.198, 15: 0.576, 16: 0.872, 17: 0.966, 18: 0.986},
            "known noise": {14: 0.599, 15: 0.831, 16: 0.944, 17: 0.983, 18: 0.992},
            "forward": {14: 0.136, 15: 0.337, 16: 0.519, 17: 0.620, 18: 0.685},
        },
    ),
    Sweep(
        "eight",
        "8 targets",
        "SNR (dB)",
        {snr_db: Case(8, snr_db) for snr_db in (13, 14, 15, 16, 17)},
        WITH_KNOWN_NOISE,
        published={
            "grid": {13: 0.153, 14: 0.445, 15: 0.765, 16: 0.941, 17: 0.993},
            "known noise": {13: 0.482, 14: 0.763, 15: 0.916, 16: 0.985, 17: 0.999},
        },
    ),
    Sweep(
        "crowded",
        "16 targets, as close as 1 bin",
        "SNR (dB)",
        {snr_db: Case(16, snr_db, spacing_bins=1) for snr_db in (14, 15, 16, 17, 18)},
        OURS,
    ),
    Sweep(
        "snapshots",
        "16 targets at 10 dB a snapshot",
        "Snapshots",
        {snapshots: Case(16, 10, snapshots=snapshots) for snapshots in (2, 3, 4, 5)},
        WITH_KNOWN_NOISE,
        published={
            "grid": {2: 0.055, 3: 0.517, 4: 0.820, 5: 0.925},
            "known noise": {2: 0.137, 3: 0.599, 4: 0.852, 5: 0.940},
        },
    ),
    Sweep(
        "compression",
        "8 targets at 22 dB, compressed",
        "M / N",
        {rows / 256: Case(8, 22, measurements=rows) for rows in (64, 96, 128)},
        WITH_KNOWN_NOISE,
        published={
            "grid": {0.25: 0.236, 0.375: 0.852, 0.5: 0.985},
            "known noise": {0.25: 0.742, 0.375: 0.988, 0.5: 0.998},
        },
    ),
    Sweep(
        "noise",
        "16 targets at 28 dB, in noise that varies between trials",
        "Spread of the noise power (dB either way)",
        {spread_db: Case(16, 28, noise_spread_db=spread_db) for spread_db in (0, 5, 10)},
        WITH_KNOWN_NOISE,
        ("false_alarms",),
    ),
    *(
        Sweep(
            f"pfa-{snr_db}",
            f"16 targets at {snr_db} dB",
            "Nominal false alarm rate",
            {pfa: Case(16, snr_db, pfa=pfa) for pfa in (0.01, 0.05, 0.12)},
            WITH_KNOWN_NOISE,
        )
        for snr_db in (14, 15, 18)
    ),
    Sweep(
        "dimensions",
        "One, two and three dimensions",
        "Shape and scene",
        {
            f"{label}, {scene}": Case(shape=shape, **settings)
            for label, shape in SHAPES.items()
            for scene, settings in {
                "noise only": {"targets": 0},
                "8 targets at 15 dB": {"targets": 8, "snr_db": 15},
                "8 targets at 28 dB, noise ±10 dB": {"targets": 8, "snr_db": 28, "noise_spread_db": 10},
            }.items()
        },
        WITH_ORDER_STATISTICS,
        ("all_found", "false_alarms", "error_over_bound_db"),
    ),
    Sweep(
        "resolution",
        "Two equal tones at 30 dB",
        "Distance (bins)",
        {bins: Case(2, 30, pair_bins=bins) for bins in (0.25, 0.5, 1, 2)},
        (*OURS, "FFT"),
        ("resolved", "false_alarms"),
    ),
)
