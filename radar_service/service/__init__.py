"""The live service: settings, the worker pool, publishing, supervision and metrics.

Import the module that you need. Nothing loads here, so that light commands never pay for the detector.
"""

__all__: list[str] = []
