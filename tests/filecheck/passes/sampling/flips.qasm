// RUN: xdsl-opt %s -p 'pcm-lower-for-sampling{inputs=q}' | xdsl-opt | filecheck %s
OPENQASM 3.0;
include "stdgates.inc";
// A correction that reaches a measurement through Clifford gates is a flip of its bit.
qubit[2] q;
bit[2] c;
c[0] = measure q[0];
if (c[0]) z q[1];
h q[1];
c[1] = measure q[1];
// CHECK: %{{.*}}, %[[A:.*]] = qubit.measure
// CHECK-NEXT: qubit.gate "h"
// CHECK-NEXT: %{{.*}}, %[[B:.*]] = qubit.measure
// CHECK-NEXT: %[[X:.*]] = clbit.xor %[[B]], %[[A]]
// CHECK: clbit.register @c (%[[A]], %[[X]])
