"""The stages from a project to its output folder, for one project or for many."""
