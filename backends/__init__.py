"""Translators from IR to Qiskit, OpenQASM and pictures, and the exact interpreter."""
