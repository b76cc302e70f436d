// RUN: xdsl-opt %s -p pcm-merge-rotations -t qasm3 | filecheck %s

// The three CX exchange the qubits, so the second rotation undoes the first.
include "stdgates.inc";
qubit[2] q;
bit c;
rz(0.3) q[0];
cx q[0], q[1];
cx q[1], q[0];
cx q[0], q[1];
rz(-0.3) q[1];
c = measure q[0];
if (c) x q[1];

// CHECK-NOT: rz
// CHECK:     cx q[0], q[1];
// CHECK-NOT: rz
// CHECK:     measure q[0];
