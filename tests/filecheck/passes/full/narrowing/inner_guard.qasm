// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q}' -t qasm3 | filecheck %s

// The outer guards decide the inner ones.
include "stdgates.inc";
qubit[4] q;
bit[2] c;
c = measure q[0:1];
if (c == 3) { if (c[0]) h q[2]; } else { if (c[0]) { if (c[1]) h q[3]; t q[3]; } }
h q;

// CHECK:      if (c == 3) {
// CHECK-NEXT:   h q[2];
// CHECK-NEXT: } else {
// CHECK-NEXT:   if (c[0]) {
// CHECK-NEXT:     t q[3];
// CHECK-NEXT:   }
// CHECK-NEXT: }
