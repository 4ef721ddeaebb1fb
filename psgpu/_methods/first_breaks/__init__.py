"""Picks first breaks, and checks geometry by them."""
