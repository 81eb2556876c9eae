"""The sets over which `problems.nonconvex` searches."""

from robustcheck.verification.domains.sets import box, finite, orthonormal, phases, sphere

__all__ = ["box", "finite", "orthonormal", "phases", "sphere"]
