// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q}' | filecheck %s
// RUN: xdsl-opt %s -p pcm-defer-measurements | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-defer-measurements{gate-budget=0}' | filecheck %s --check-prefix=STAYS
// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q keep=c}' | filecheck %s --check-prefix=STAYS
// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q gate-budget=0}' | filecheck %s --check-prefix=STAYS
// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q mode=paper}' | filecheck %s --check-prefix=STAYS

// The first guard becomes a control. The second would join qubits that the input does not.
include "stdgates.inc";
qubit[3] q;
bit[2] c;
cx q[0], q[1];
c[0] = measure q[0];
if (c[0]) ry(0.5) q[1];
c[1] = measure q[1];
if (c[1]) ry(0.7) q[2];

// CHECK:      qubit.gate "cx"
// CHECK-NEXT: [[C:%[0-9]+]], %{{.*}} = qubit.gate "cry"(0.5)
// CHECK-NEXT: qubit.measure [[C]] into @c[0]
// CHECK:      scf.if
// CHECK-NEXT: qubit.gate "ry"(0.7)

// STAYS-NOT:  "cry"
// STAYS:      scf.if
// STAYS:      scf.if
