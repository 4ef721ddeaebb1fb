"""The true vertical Vp/Vs, from a layered model fitted to the gather."""
