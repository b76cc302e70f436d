"""Translators from IR to Qiskit, OpenQASM, QIR and pictures, and the exact interpreter."""

from collections.abc import Callable
from typing import Any

legalized: Callable[[Any, Any, str], tuple[Any, Any]]
"""Brings a listing and its layout within a format's profile. The package supplies the driver's."""
