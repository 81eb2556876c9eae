"""RIS-aided over-the-air computation, the first system checked with the toolkit."""

# Importing it tells the toolkit how scenarios are varied.
from robustcheck.verification.aircomp import hints

__all__ = ["hints"]
