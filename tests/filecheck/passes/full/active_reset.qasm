// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=q}' | filecheck %s
// RUN: xdsl-opt %s -p pcm-active-reset | filecheck %s

// The first X undoes its own qubit's outcome. The second is on a qubit that has moved on.
include "stdgates.inc";
qubit[2] q;
bit[2] c;
c[0] = measure q[0];
if (c[0]) x q[0];
cx q[0], q[1];
c[1] = measure q[1];
ry(0.3) q[1];
if (c[1]) x q[1];

// CHECK:      [[Q:%[0-9]+]], %{{.*}} = qubit.measure {{.*}} into @c[0]
// CHECK-NOT:  scf.if
// CHECK:      qubit.reset [[Q]]
// CHECK:      scf.if
// CHECK-NOT:  qubit.reset
