"""Ties PS time to PP time and depth: mapping, registration and wells."""
