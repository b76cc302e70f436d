// RUN: xdsl-opt %s -p 'pcm-legalize{profile=one-bit inputs=q}' -t qasm3 | filecheck %s
OPENQASM 3.0;
include "stdgates.inc";
qubit[3] q;
bit[2] c;
c[0] = measure q[0];
c[1] = measure q[1];
if (c[0] ^ c[1]) h q[2];
if (c[0] && c[1]) rz(0.5) q[2];
if (c == 1) cx q[2], q[0];

// A gate that is its own inverse runs once for each bit of a parity.
// CHECK:      if (c[0]) {
// CHECK-NEXT:   h q[2];
// CHECK:      if (c[1]) {
// CHECK-NEXT:   h q[2];
// A rotation under a conjunction is a commutator.
// CHECK:      if (c[0]) {
// CHECK-NEXT:   rz(0.25) q[2];
// CHECK:      if (c[1]) {
// CHECK-NEXT:   x q[2];
// CHECK:      if (c[0]) {
// CHECK-NEXT:   rz(-0.25) q[2];
// CHECK:      if (c[1]) {
// CHECK-NEXT:   x q[2];
// For any other gate, the condition is computed on the spare qubit and measured.
// CHECK:      if (!c[1]) {
// CHECK-NEXT:   y ancilla[0];
// CHECK:      scratch[0] = measure ancilla[0];
// CHECK-NEXT: reset ancilla[0];
// CHECK-NEXT: if (scratch[0]) {
// CHECK-NEXT:   cx q[2], q[0];
