"""Builds and edits IR, keeping every wire used exactly once."""
