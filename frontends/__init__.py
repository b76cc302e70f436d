"""Readers: Qiskit circuits, QPY, OpenQASM and QIR to IR."""
