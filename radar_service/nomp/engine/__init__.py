"""The compiled core of NOMP-CFAR, shared by the library and the detector. It is not part of the public interface."""

from radar_service.nomp.engine.samples import Solution, solve
from radar_service.nomp.engine.solver import Components, Effort, Rule, Solver

__all__ = ["Components", "Effort", "Rule", "Solution", "Solver", "solve"]
