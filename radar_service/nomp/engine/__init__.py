"""The compiled core of NOMP-CFAR, shared by the library and the detector. It is not part of the public interface."""

from radar_service.nomp.engine.samples import Solution, solve
from radar_service.nomp.engine.solver import Effort, Imperfections, Rule, Solver

__all__ = ["Effort", "Imperfections", "Rule", "Solution", "Solver", "solve"]
