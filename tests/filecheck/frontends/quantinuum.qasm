// Quantinuum's gates are built in, and a value is cut to its target's width.
// RUN: xdsl-opt %s -t qasm3 | filecheck %s
OPENQASM 2.0;
include "hqslib1.inc";
qreg q[2];
creg m[2];
creg low[1];
RZZ(0.5) q[0], q[1];
measure q -> m;
low = m >> 1;
if (m[0] != 0) Rz(0.25) q[1];

// CHECK:      rzz(0.5) q[0], q[1];
// CHECK:      low[0] = m[1];
// CHECK:      if (m[0]) {
// CHECK-NEXT:   rz(0.25) q[1];
