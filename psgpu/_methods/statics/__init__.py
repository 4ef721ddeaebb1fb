"""Delays at shots and receivers."""
