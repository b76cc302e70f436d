// RUN: xdsl-opt %s -p 'pcm-legalize{profile=qasm3-basic}' -t qasm3 | filecheck %s
include "stdgates.inc";
qubit[3] q;
bit[3] c;
c = measure q;
bool odd = c[0] ^ c[1];
if (odd) x q[2];
if (c[0] || c[2]) t q[1];

// The variable is substituted, and an involution runs once for each bit of the parity.
// CHECK-NOT:  bool
// CHECK:      if (c[0]) {
// CHECK-NEXT:   x q[2];
// CHECK:      if (c[1]) {
// CHECK-NEXT:   x q[2];
// Any other condition becomes a tree of guards, with a copy of the branch at each leaf.
// CHECK:      if (c[0]) {
// CHECK-NEXT:   t q[1];
// CHECK-NEXT: } else {
// CHECK-NEXT:   if (c[2]) {
// CHECK-NEXT:     t q[1];
