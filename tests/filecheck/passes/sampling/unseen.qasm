// RUN: xdsl-opt %s -p 'pcm-lower-for-sampling{keep=k}' | xdsl-opt | filecheck %s
OPENQASM 3.0;
include "stdgates.inc";
// What no measurement sees goes, unless it leads up to a kept one.
qubit[3] q;
bit[1] c;
bit[1] k;
t q[0];
reset q[0];
h q[0];
c[0] = measure q[0];
cx q[0], q[1];
s q[2];
reset q[2];
k[0] = measure q[2];
// CHECK: qubit.alloc
// CHECK-NEXT: qubit.reset
// CHECK-NEXT: qubit.gate "h"
// CHECK-NEXT: qubit.measure
// CHECK-NEXT: qubit.gate "s"
// CHECK-NEXT: qubit.reset
