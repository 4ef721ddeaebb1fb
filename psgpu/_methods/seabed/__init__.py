"""Receivers on the seabed: the water over them, the pressure sum, multiples and headings."""
