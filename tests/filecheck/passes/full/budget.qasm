// RUN: xdsl-opt %s -p 'pcm-phase1{cleanup=false inputs=0 gate-budget=0.4}' | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-phase1{cleanup=false inputs=0 gate-budget=0.5}' | filecheck %s --check-prefix=PAID

// One CZ removes a measurement and a guard, so it needs a budget of a half.
include "stdgates.inc";
qubit[2] q;
bit c;
cx q[0], q[1];
h q[1];
c = measure q[1];
if (c) z q[0];

// CHECK:    qubit.measure
// PAID-NOT: qubit.measure
// PAID:     pcm.gate
