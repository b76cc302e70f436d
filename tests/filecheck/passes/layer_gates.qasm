// RUN: xdsl-opt %s -p pcm-layer-gates -t qasm3 | filecheck %s
// RUN: xdsl-opt %s -p pcm-note-input,pcm-layer-gates -t qasm3 | filecheck %s --check-prefix GIVEN
OPENQASM 3.0;
include "stdgates.inc";
qubit[5] q;

// A staircase of four commuting gates takes two layers. The H on q[0] stays after its gate.
cz q[0], q[1];
h q[0];
cz q[1], q[2];
cz q[2], q[3];
cz q[3], q[4];
// CHECK:      cz q[0], q[1];
// CHECK-NEXT: cz q[2], q[3];
// CHECK-NEXT: cz q[1], q[2];
// CHECK-NEXT: cz q[3], q[4];
// CHECK-NEXT: h q[0];

// GIVEN:      cz q[0], q[1];
// GIVEN-NEXT: h q[0];
// GIVEN-NEXT: cz q[1], q[2];
// GIVEN-NEXT: cz q[2], q[3];
