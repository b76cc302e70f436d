// Compound conditions become repeated or nested simple ones, and settled bits a comment.
// RUN: xdsl-opt %s -t qasm3-basic | filecheck %s
include "stdgates.inc";
qubit[2] q;
bit[3] c;
c[0:1] = measure q;
if (c[0] ^ c[1]) x q[0];
if (c[0] || c[1]) t q[1];
while (c[0] ^ true) c[0] = measure q[0];
c[2] = true;

// CHECK:      OPENQASM 3.0;
// CHECK:      c[1] = measure q[1];
// CHECK-NEXT: if (c[0]) {
// CHECK-NEXT:   x q[0];
// CHECK-NEXT: }
// CHECK-NEXT: if (c[1]) {
// CHECK-NEXT:   x q[0];
// CHECK-NEXT: }
// CHECK-NEXT: if (c == 0) {
// CHECK-NEXT: } else {
// CHECK-NEXT:   t q[1];
// CHECK-NEXT: }
// CHECK-NEXT: while (!c[0]) {
// CHECK-NEXT:   c[0] = measure q[0];
// CHECK-NEXT: }
// CHECK-NEXT: Settled at compile time
// CHECK-NEXT: c[2] = 1;
