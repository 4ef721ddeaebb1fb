"""The science. It takes and returns values, and neither reads, writes, prints nor draws."""
