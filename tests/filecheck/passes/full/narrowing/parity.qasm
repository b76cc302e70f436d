// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q}' -t qasm3 | filecheck %s

// A parity fixes neither bit, but says whether the two controls agree.
include "stdgates.inc";
qubit[4] q;
bit[2] c;
c = measure q[0:1];
if (c[0] ^ c[1]) { ccx q[0], q[1], q[2]; h q[2]; } else ccx q[0], q[1], q[3];
h q;

// CHECK:      if (c[0] ^ c[1]) {
// CHECK-NEXT:   h q[2];
// CHECK-NEXT: } else {
// CHECK-NEXT:   cx q[0], q[3];
// CHECK-NEXT: }
