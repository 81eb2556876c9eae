"""Strategies for scenarios and designs."""
