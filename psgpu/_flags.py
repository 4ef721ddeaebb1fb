"""The words in the flag column of picks.csv. A pick on a range's edge has edge_ and the axis."""

NO_LAYER = "no_layer"  # no plausible layer explains it, or it is too faint to trust
LEAKED_PP = "leaked_pp"  # as fast as the PP velocities
MULTIPLE = "multiple"  # at the time and velocity of two stronger events end to end
UNRESOLVED = "unresolved"  # gamma0_sigma is over RESOLVED of gamma0
RESOLVED = 0.1

# Rows with these stay out of the layered fit, and are skipped when the table is read.
REJECTING = frozenset({NO_LAYER, LEAKED_PP, MULTIPLE, "edge_vps"})
