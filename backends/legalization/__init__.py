"""Rewrites an instance's listing into the control flow that a restricted text format has."""
