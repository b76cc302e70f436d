"""Runs a program exactly. It shares no code with the passes."""
