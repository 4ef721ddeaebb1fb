"""From a gather to picks, and from the picks to layers and the true vertical Vp/Vs."""
