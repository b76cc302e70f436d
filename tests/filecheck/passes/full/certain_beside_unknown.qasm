// RUN: xdsl-opt %s -p 'pcm-phase1{cleanup=false inputs=0}' | filecheck %s

// A parity check of a copy is certain, through a gate that is not Clifford.
include "stdgates.inc";
input angle theta;
qubit[3] q;
bit c;
cx q[0], q[1];
rz(theta) q[1];
cx q[0], q[2];
cx q[1], q[2];
c = measure q[2];
if (c) h q[0];

// CHECK:     qubit.gate "rz"("theta")
// CHECK-NOT: qubit.measure
// CHECK-NOT: qubit.gate "h"
// CHECK:     qubit.output
