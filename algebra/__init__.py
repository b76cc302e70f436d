"""Gates, Paulis, GF(2) and sparse states. It loads no xDSL, and any layer may import it."""
