"""Formulas written in MATLAB, run in GNU Octave."""
