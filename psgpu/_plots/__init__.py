"""Figures. Nothing here needs a display."""
