"""What every layer shares: errors, checks, axes, physics, layers, grids and tables."""
