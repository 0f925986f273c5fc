"""Fills Numba's cache ahead of a parallel test run: the detector's kernels and the library's, side by side."""

import multiprocessing


def compile_detector():
    from radar_service.detection import Detector
    from tests.detection.cubes import make_profile

    for loops in (16, 1):
        Detector(make_profile(loops=loops)).warm_up()


def compile_library():
    from radar_service.nomp import nomp_cfar

    nomp_cfar([1j] * 256)


if __name__ == "__main__":
    library = multiprocessing.Process(target=compile_library)
    library.start()
    compile_detector()
    library.join()
    raise SystemExit(library.exitcode)
