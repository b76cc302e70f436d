// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q}' -t qasm3 | filecheck %s

// A parity check leaves ZZ on the data, with a sign that the branch decides.
include "stdgates.inc";
qubit[3] q;
bit c;
qubit a;
cx q[0], a;
cx q[1], a;
c = measure a;
reset a;
if (c) { ccx q[0], q[1], q[2]; h q[2]; } else ccx q[0], q[1], q[2];

// CHECK:      if (c{{.*}}) {
// CHECK-NEXT:   h q[2];
// CHECK-NEXT: } else {
// CHECK-NEXT:   cx q[0], q[2];
// CHECK-NEXT: }
