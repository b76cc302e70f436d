"""The mathematics: gates, Paulis, stabilizers, GF(2) and sparse states. It loads no xDSL."""
