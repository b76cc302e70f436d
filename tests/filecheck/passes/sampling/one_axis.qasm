// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=data},pcm-lower-for-sampling' | xdsl-opt | filecheck %s
OPENQASM 3.0;
include "stdgates.inc";
// Branches that differ only in an angle share the gate.
qubit[2] data;
qubit coin;
bit m;
bit[2] c;
h coin;
m = measure coin;
if (m) { cp(0.5) data[0], data[1]; } else { cp(-1.5) data[0], data[1]; }
h data;
c = measure data;
// CHECK-NOT: scf.if
// CHECK: pcm.rotation "cp"(1.0) %{{.*}} times [-1.5, 0.5] given
// CHECK-NOT: "cp"
