"""The one compiled form beside the IR: flat steps on numbered qubits and bits."""
