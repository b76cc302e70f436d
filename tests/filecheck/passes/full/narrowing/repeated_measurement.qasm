// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q}' -t qasm3 | filecheck %s

// A repeated measurement goes if its bit holds the outcome already. Otherwise it stays to write
// the bit, and only its guard goes.
include "stdgates.inc";
qubit[2] q;
bit[3] c;
c[0] = measure q[0];
if (c[0]) { c[0] = measure q[0]; h q[1]; } else c[1] = measure q[0];
if (c[0]) { c[2] = measure q[0]; if (c[2]) t q[1]; }
h q;

// CHECK:      c[0] = measure q[0];
// CHECK-NEXT: if (c[0]) {
// CHECK-NEXT:   h q[1];
// CHECK-NEXT: }
// CHECK-NEXT: if (c[0]) {
// CHECK-NEXT:   c[2] = measure q[0];
// CHECK-NEXT:   t q[1];
// CHECK-NEXT: }
// CHECK-NEXT: h q[0];
