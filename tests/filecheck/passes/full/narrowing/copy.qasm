// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q}' -t qasm3 | filecheck %s

// A copy of a copy of the measured qubit is decided too, as a control and for a reset.
include "stdgates.inc";
qubit[3] q;
bit c;
qubit[2] a;
cx q[0], a[0];
cx a[0], a[1];
c = measure q[0];
h q[0];
if (c) { ccx a[1], q[1], q[2]; reset a[1]; }

// CHECK:      if (c{{.*}}) {
// CHECK-NEXT:   cx q[1], q[2];
// CHECK-NEXT:   x a[1];
// CHECK-NEXT: }
