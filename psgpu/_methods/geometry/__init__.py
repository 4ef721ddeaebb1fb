"""Where traces were shot and recorded: bins, the datum and fold."""
