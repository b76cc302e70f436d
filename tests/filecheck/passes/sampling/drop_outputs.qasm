// RUN: xdsl-opt %s -p pcm-drop-outputs | xdsl-opt | filecheck %s

// The register and the assignment go. The measurement stays, and the guard still reads it.
include "stdgates.inc";
qubit[2] q;
bit[2] c;
h q[0];
c[0] = measure q[0];
c[1] = c[0];
if (c[1]) x q[1];

// CHECK:      %{{.*}}, [[M:%[a-z_0-9]+]] = qubit.measure %{{[a-z_0-9]+$}}
// CHECK-NEXT: scf.if [[M]]
// CHECK-NEXT: qubit.gate "x"
// CHECK-NOT:  clbit.
