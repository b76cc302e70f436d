// RUN: xdsl-opt %s -p 'pcm-lower-for-sampling{inputs=q}' | xdsl-opt | filecheck %s
OPENQASM 3.0;
include "stdgates.inc";
// The device must apply a correction that a rotation would stop.
qubit[2] q;
bit[2] c;
c[0] = measure q[0];
if (c[0]) z q[1];
rx(0.3) q[1];
c[1] = measure q[1];
// CHECK: scf.if
// CHECK-NEXT: qubit.gate "z"
