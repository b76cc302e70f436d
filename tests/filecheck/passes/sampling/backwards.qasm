// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=data},pcm-lower-for-sampling' | xdsl-opt | filecheck %s
OPENQASM 3.0;
include "stdgates.inc";
// A drawn Pauli reverses a rotation, and then flips the bit.
qubit[1] data;
qubit coin;
bit[2] c;
h coin;
c[0] = measure coin;
if (c[0]) x data[0];
ry(0.4) data[0];
c[1] = measure data[0];
// CHECK: %[[D:.*]] = pcm.draw
// CHECK-NEXT: pcm.rotation "ry"(0.4) %{{.*}} times [1.0, -1.0] given %[[D]] : !qubit.wire
// CHECK-NEXT: %{{.*}}, %[[B:.*]] = qubit.measure
// CHECK-NEXT: clbit.xor %[[B]], %[[D]]
