"""Line spectrum estimation with a constant false alarm rate. Nothing here knows of radar.

It implements Xu, Zhu, Fang, Zhang and Xu, "CFAR based NOMP for Line Spectral Estimation and Detection".
"""

from radar_service.nomp.estimators import fft_cfar, nomp_cfar, nomp_cfar_forward, nomp_known_noise
from radar_service.nomp.fit import Fit
from radar_service.nomp.model import synthesize, wrap
from radar_service.nomp.theory import all_detected_bound, cramer_rao_bound, detection_probability, single_tone_bound
from radar_service.nomp.thresholds import cfar_multiplier, false_alarm_probability

__all__ = [
    "Fit",
    "all_detected_bound",
    "cfar_multiplier",
    "cramer_rao_bound",
    "detection_probability",
    "false_alarm_probability",
    "fft_cfar",
    "nomp_cfar",
    "nomp_cfar_forward",
    "nomp_known_noise",
    "single_tone_bound",
    "synthesize",
    "wrap",
]
