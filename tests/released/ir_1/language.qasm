OPENQASM 3.0;
include "stdgates.inc";
input float theta;
qubit[4] q;
bit[3] c;
bit[2] out;
let pair = q[2:3];
ry(0.7) q[0];
cx q[0], q[1];
negctrl @ rz(2 * theta) q[1], q[2];
barrier q;
delay[100ns] q[0];
c[0] = measure q[0];
box[200ns] { h q[2]; }
c[1] = measure q[2];
if (c[0] && !c[1]) { x q[3]; c[2] = c[1] ^ c[0]; } else { h q[3]; }
while (c[1]) { reset q[2]; h q[2]; c[1] = measure q[2]; }
if (c > 2) z q[1];
out[0] = measure q[1];
out[1] = measure q[3];
