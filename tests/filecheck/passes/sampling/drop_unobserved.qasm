// RUN: xdsl-opt %s -p 'pcm-drop-outputs,pcm-drop-unobserved{observed=1}' | xdsl-opt | filecheck %s

// Only q[2] sees the guard, so it goes. The measurement is then unread, and no observed qubit
// sees its dephasing. The measurement of q[1] becomes a drawn Z.
include "stdgates.inc";
qubit[3] q;
bit[2] c;
h q[0];
cx q[0], q[1];
c[0] = measure q[0];
if (c[0]) x q[2];
c[1] = measure q[1];

// CHECK:      qubit.gate "h"
// CHECK-NEXT: qubit.gate "cx"
// CHECK-NEXT: [[COIN:%[0-9]+]] = pcm.draw [0.5]
// CHECK-NEXT: scf.if [[COIN]]
// CHECK-NEXT: qubit.gate "z"
// CHECK-NOT:  {{qubit.measure|qubit.gate}}
