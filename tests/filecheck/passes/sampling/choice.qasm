// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=data},pcm-lower-for-sampling' | xdsl-opt | filecheck %s
OPENQASM 3.0;
include "stdgates.inc";
// Every shot runs the CX gates around a rotation, whose angle is 0 where it is not drawn.
qubit[2] data;
qubit coin;
bit m;
bit[2] c;
h coin;
m = measure coin;
if (m) { cx data[0], data[1]; rz(0.4) data[1]; cx data[0], data[1]; }
c = measure data;
// CHECK-NOT: scf.if
// CHECK: qubit.gate "cx"
// CHECK-NEXT: pcm.rotation "rz"(1.0) %{{.*}} times [0.0, {{0.4|0.399+}}] given
// CHECK-NEXT: qubit.gate "cx"
