"""Builds Qiskit circuits."""
