"""psgpu run: the whole flow, its file and its report."""
