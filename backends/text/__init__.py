"""Writes OpenQASM and Python source."""
