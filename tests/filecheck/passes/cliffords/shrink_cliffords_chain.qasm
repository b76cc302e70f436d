// RUN: xdsl-opt %s -p pcm-shrink-cliffords -t qasm3 | filecheck %s

// A GHZ state's star becomes a chain that grows from the middle.
include "stdgates.inc";
qubit[6] q;
h q[0];
cx q[0], q[1];
cx q[0], q[2];
cx q[0], q[3];
cx q[0], q[4];
cx q[0], q[5];

// CHECK:     cx q[2], q[3];
// CHECK-DAG: cx q[2], q[0];
// CHECK-DAG: cx q[0], q[1];
// CHECK-DAG: cx q[3], q[4];
// CHECK-DAG: cx q[4], q[5];
// CHECK-NOT: cx
