// RUN: xdsl-opt %s -p pcm-drop-stage-barriers -t qasm3 | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-drop-stage-barriers{pipeline="pcm-reorder"}' -t qasm3 | filecheck %s --check-prefix STAYS
// RUN: not xdsl-opt %s -p 'pcm-core{barriers=auto}' 2>&1 | filecheck %s --check-prefix ALONE
OPENQASM 3.0;
include "stdgates.inc";
qubit[3] q;
bit[1] c;

// The window opens with the first gate on q[1], so this barrier stays.
h q[0];
barrier q;
// CHECK:      barrier q[0], q[1], q[2];

// Within the window, only the echo on q[2] keeps its barrier.
cx q[0], q[1];
x q[2];
barrier q;
x q[2];
c[0] = measure q[1];
if (c[0]) x q[0];
// CHECK:      x q[2];
// CHECK-NEXT: barrier q[2];

// The window has closed.
barrier q;
// CHECK:      barrier q[0], q[1], q[2];

// A pipeline that leaves the guard leaves the barriers.
// STAYS-COUNT-3: barrier q[0], q[1], q[2];

// ALONE: for barriers=auto, run pcm-core in pcm-drop-stage-barriers
