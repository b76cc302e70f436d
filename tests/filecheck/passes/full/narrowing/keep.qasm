// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q keep=c}' -t qasm3 | filecheck %s

// Nothing is inferred from a kept measurement, which may have gone wrong.
include "stdgates.inc";
qubit[3] q;
bit c;
c = measure q[0];
if (c) ccx q[0], q[1], q[2];
h q[0];

// CHECK:      if (c{{.*}}) {
// CHECK-NEXT:   ccx q[0], q[1], q[2];
