"""The public functions that `psgpu` itself offers."""
