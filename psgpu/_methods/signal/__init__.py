"""Filters, trace editing, smoothing and solvers that know no geophysical model."""
