"""From an indexed survey to gathers that are ready to scan."""
