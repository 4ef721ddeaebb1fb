"""Velocity and gamma functions, interpolated in time and on the map."""
