"""Raw shots made ready to scan: noise, gains and deconvolution."""
