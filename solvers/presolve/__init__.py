"""Preparing a program for a solver: units, elimination and facial reduction.

A change of units is undone before the proof, so no bound rests on it. A step that takes rounded
data as exact cannot be undone. It changes the program that is proven, and says so in a note.
"""
