// The paper's example: a GHZ state on five qubits, from two parity checks.
OPENQASM 3.0;
include "stdgates.inc";

qubit[5] q;
bit[2] c;
bit[5] out;

h q[0];
h q[2];
h q[4];
cx q[0], q[1];
cx q[2], q[1];
cx q[2], q[3];
cx q[4], q[3];

// Measure the parities, and flip the qubits that disagree with q[0].
c[0] = measure q[1];
c[1] = measure q[3];
if (c[0]) x q[2];
if (c[1] ^ c[0]) x q[4];

// The two ancillas join the state.
reset q[1];
reset q[3];
cx q[0], q[1];
cx q[2], q[3];

out = measure q;
