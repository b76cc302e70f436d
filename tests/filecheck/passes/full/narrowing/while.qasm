// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q}' -t qasm3 | filecheck %s

// After a loop its condition is false, and the qubit that was measured for it is |0>.
include "stdgates.inc";
qubit[3] q;
bit c;
c = measure q[0];
while (c) { h q[0]; c = measure q[0]; }
if (c) h q[1];
ccx q[0], q[1], q[2];
reset q[0];
t q[0];

// CHECK:      while (c{{.*}}) {
// CHECK-NEXT:   h q[0];
// CHECK-NEXT:   c{{.*}} = measure q[0];
// CHECK-NEXT: }
// CHECK-NEXT: t q[0];
