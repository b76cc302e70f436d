// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=0,3},pcm-sample{seed=3}' -t qasm3 | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=0,3 cleanup=false}' | filecheck %s --check-prefix=CORE

// A long-range CNOT comes out as one CX. The core alone leaves the corrections as guards.
OPENQASM 3;
include "stdgates.inc";
qubit[4] q;
bit[2] c;
h q[1];
cx q[1], q[2];
cx q[0], q[1];
cx q[2], q[3];
h q[2];
c[0] = measure q[1];
c[1] = measure q[2];
if (c[0]) x q[3];
if (c[1]) z q[0];

// CHECK:      qubit[4] q;
// CHECK-NEXT: cx q[0], q[3];
// CHECK-NEXT: x q[1];
// CHECK-NEXT: c[0] = true;
// CHECK-NEXT: c[1] = false;

// CORE-COUNT-4: qubit.gate "cx"
// CORE:         scf.if
