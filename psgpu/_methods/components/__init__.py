"""The geophones' orientation, and rotation to radial and transverse."""
