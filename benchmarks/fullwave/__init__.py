"""Surveys with real wave physics, their scorer, and a baseline. See benchmarks/full_wave.py."""
