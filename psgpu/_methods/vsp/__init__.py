"""Vertical seismic profiles: processing, interval velocities, images, and the tie."""
