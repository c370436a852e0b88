"""Starting a project from a log alone."""
