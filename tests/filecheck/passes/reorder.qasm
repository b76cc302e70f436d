// RUN: xdsl-opt %s -p pcm-reorder -t qasm3 | filecheck %s

// A gate waits until something needs it, and the final measurement goes last.
OPENQASM 3.0;
include "stdgates.inc";
qubit[3] q;
bit[2] c;
h q[2];
h q[0];
cx q[0], q[1];
c[1] = measure q[0];
c[0] = measure q[1];
if (c[0]) x q[2];

// CHECK:      h q[0];
// CHECK-NEXT: cx q[0], q[1];
// CHECK-NEXT: c[0] = measure q[1];
// CHECK-NEXT: h q[2];
// CHECK-NEXT: if (c[0])
// CHECK:      c[1] = measure q[0];
