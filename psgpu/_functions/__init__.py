"""Velocity and gamma functions: read from tables, and interpolated in time and on the map."""
