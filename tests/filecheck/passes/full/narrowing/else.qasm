// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q}' -t qasm3 | filecheck %s

// A gate that never fires in the else goes, and so does one under a negation.
include "stdgates.inc";
qubit[3] q;
bit c;
c = measure q[0];
if (c) h q[1]; else ccx q[0], q[1], q[2];
if (!c) cx q[0], q[2];
h q[0];

// CHECK:      if (c{{.*}}) {
// CHECK-NEXT:   h q[1];
// CHECK-NEXT: }
// CHECK-NEXT: h q[0];
