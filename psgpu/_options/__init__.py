"""Every option, declared once. Only the standard library is used, so that --help is quick."""
