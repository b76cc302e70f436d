// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q}' -t qasm3 | filecheck %s

// An equality fixes a whole register, and an inequality may fix its high bits.
include "stdgates.inc";
qubit[4] q;
bit[3] c;
c = measure q[0:2];
if (c == 5) ccx q[0], q[2], q[3];
if (c >= 5) ccx q[0], q[2], q[3];
h q;

// CHECK:      if (c == 5) {
// CHECK-NEXT:   x q[3];
// CHECK-NEXT: }
// CHECK-NEXT: if (c >= 5) {
// CHECK-NEXT:   cx q[0], q[3];
// CHECK-NEXT: }
