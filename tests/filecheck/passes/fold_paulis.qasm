// RUN: xdsl-opt %s -p 'pcm-phase1{cleanup=false inputs=0},pcm-fold-paulis' | filecheck %s

// The coin's Z cancels the circuit's correction. Only the flip of the measured qubit is left.
include "stdgates.inc";
qubit[2] q;
bit c;
cx q[0], q[1];
h q[1];
c = measure q[1];
if (c) z q[0];

// CHECK:      [[C:%.*]] = pcm.draw [0.5]
// CHECK-NEXT: scf.if [[C]]
// CHECK-NEXT:   qubit.gate "x"
// CHECK-NOT:  qubit.gate
// CHECK:      clbit.register @c ([[C]])
