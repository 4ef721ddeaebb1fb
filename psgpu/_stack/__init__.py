"""Conversion-point and midpoint stacks, and the CCP gamma cube."""
