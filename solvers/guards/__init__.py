"""Tests of a result against the user's own expressions, which share no arithmetic with a program.

A guard proves nothing. It can only drop bounds whose program is not the user's problem.
"""
