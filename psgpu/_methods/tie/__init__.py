"""The tie of PS to PP: one scan over the survey, and then each place."""
