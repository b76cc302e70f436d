// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q}' -t qasm3 | filecheck %s

// The measured qubit is |1> in the branch, so it is no control there.
include "stdgates.inc";
qubit[3] q;
bit c;
c = measure q[0];
if (c) ccx q[0], q[1], q[2];
h q[0];

// CHECK:      if (c{{.*}}) {
// CHECK-NEXT:   cx q[1], q[2];
// CHECK-NEXT: }
