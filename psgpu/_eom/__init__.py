"""Equivalent-offset gathers: S velocities from them, and prestack time migration."""
