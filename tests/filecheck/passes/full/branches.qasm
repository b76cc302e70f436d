// RUN: xdsl-opt %s -p 'pcm-phase1{cleanup=false inputs=0}' -t qasm3 | filecheck %s

// Rewrites reach into a run-time branch, and what both branches agree on stays known.
include "stdgates.inc";
qubit[2] q;
bit c;
c = measure q[0];
if (c) { x q[1]; reset q[1]; h q[0]; }
reset q[1];

// CHECK:     if (c
// CHECK-NOT: reset
