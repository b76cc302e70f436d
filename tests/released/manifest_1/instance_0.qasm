OPENQASM 3.0;
include "stdgates.inc";
bit[2] c;
bit[5] out;
qubit[5] q;
h q[4];
cx q[4], q[3];
cx q[3], q[2];
cx q[2], q[1];
cx q[1], q[0];
out[0] = measure q[0];
out[1] = measure q[1];
out[2] = measure q[2];
out[3] = measure q[3];
out[4] = measure q[4];
// Its shots, and the bits that are settled in them, are in manifest.json.
