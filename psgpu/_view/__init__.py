"""psgpu view: review and edit picks in the browser."""
