// RUN: xdsl-opt %s -p 'pcm-phase1{cleanup=false inputs=0}' | filecheck %s

// X on q[1] times Z on q[0] fixes the state, whatever q[0] held: the outcome is a fair coin.
include "stdgates.inc";
qubit[2] q;
bit c;
cx q[0], q[1];
h q[1];
c = measure q[1];
if (c) z q[0];

// CHECK:      qubit.gate "cz"
// CHECK-NEXT: qubit.gate "h"
// CHECK-NEXT: [[C:%[0-9]+]] = pcm.gate {{.*}} [0.5]
// CHECK-NEXT:   pcm.yield
// CHECK-NEXT: } [0.5]
// CHECK-NEXT:   qubit.gate "x"
// CHECK-NEXT:   qubit.gate "z"
// CHECK:      scf.if [[C]]
