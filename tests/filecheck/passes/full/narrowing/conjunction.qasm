// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q}' -t qasm3 | filecheck %s

// A conjunction fixes each of its bits.
include "stdgates.inc";
qubit[4] q;
bit[2] c;
c = measure q[0:1];
if (c[0] && !c[1]) { ccx q[0], q[2], q[3]; cx q[1], q[2]; }
h q;

// CHECK:      if ({{.*}}) {
// CHECK-NEXT:   cx q[2], q[3];
// CHECK-NEXT: }
