// RUN: xdsl-opt %s -p 'pcm-shrink-cliffords{inputs=0,2}' -t qasm3 | filecheck %s

// A CX by way of a qubit in |0> is one CX. Nothing cancels across the barrier.
include "stdgates.inc";
qubit[3] q;
cx q[0], q[1];
cx q[1], q[2];
cx q[0], q[1];
barrier q;
cx q[0], q[2];

// CHECK:      qubit[3] q;
// CHECK-NEXT: cx q[0], q[2];
// CHECK-NEXT: barrier
// CHECK-NEXT: cx q[0], q[2];
