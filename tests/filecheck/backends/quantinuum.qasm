// A condition goes to a scratch bit if it is compound or nested, or if its branch overwrites it.
// RUN: xdsl-opt %s -t quantinuum | filecheck %s
include "stdgates.inc";
qubit[2] q;
bit[2] c;
bit[1] d;
c = measure q;
if (c > 1) sx q[0]; else h q[1];
if (c[0] ^ c[1]) x q[0];
if (c[0]) { c[0] = measure q[1]; z q[0]; }
if (c[1]) { y q[0]; if (c[0]) t q[1]; }
d[0] = true;

// CHECK:      OPENQASM 2.0;
// CHECK-NEXT: include "hqslib1.inc";
// CHECK-NEXT: qreg q[2];
// CHECK-NEXT: creg c[2];
// CHECK-NEXT: creg d[1];
// CHECK-NEXT: creg scratch[1];
// CHECK:      measure q[1] -> c[1];
// CHECK-NEXT: if (c > 1) sx q[0];
// CHECK-NEXT: if (c <= 1) h q[1];
// CHECK-NEXT: scratch[0] = c[0] ^ c[1];
// CHECK-NEXT: if (scratch[0] == 1) x q[0];
// CHECK-NEXT: scratch[0] = c[0];
// CHECK-NEXT: if ({{c|scratch}}[0] == 1) measure q[1] -> c[0];
// CHECK-NEXT: if (scratch[0] == 1) z q[0];
// CHECK-NEXT: if (c[1] == 1) y q[0];
// CHECK-NEXT: scratch[0] = c[0] & c[1];
// CHECK-NEXT: if (scratch[0] == 1) t q[1];
// CHECK-NEXT: d[0] = 1;
