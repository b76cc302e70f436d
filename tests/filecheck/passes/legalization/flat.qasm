// RUN: xdsl-opt %s -p 'pcm-legalize{profile=flat inputs=q}' -t qasm3 | filecheck %s
OPENQASM 3.0;
include "stdgates.inc";
qubit[3] q;
bit[3] c;
c[0] = measure q[0];
c[1] = measure q[1];
if (c[0]) {
  if (c[1]) h q[2];
  c[2] = measure q[2];
  reset q[2];
}
if (c[1]) {
  reset q[1];
  h q[1];
  c[1] = measure q[1];
}

// A nest becomes a conjunction.
// CHECK:      qubit[1] ancilla;
// CHECK:      if (c == 3) {
// CHECK-NEXT:   h q[2];
// CHECK-NEXT: }
// A qubit in an unknown state is copied to the spare one, or moved there.
// CHECK-NEXT: if (c[0]) {
// CHECK-NEXT:   cx q[2], ancilla[0];
// CHECK-NEXT: }
// CHECK-NEXT: c[2] = measure ancilla[0];
// CHECK-NEXT: reset ancilla[0];
// CHECK-NEXT: if (c[0]) {
// CHECK-NEXT:   cx q[2], ancilla[0];
// CHECK-NEXT:   cx ancilla[0], q[2];
// CHECK-NEXT: }
// CHECK-NEXT: reset ancilla[0];
// One that has been measured is flipped, and measured again in every shot.
// CHECK-NEXT: if (c[1]) {
// CHECK-NEXT:   x q[1];
// CHECK-NEXT:   h q[1];
// CHECK-NEXT: }
// CHECK-NEXT: c[1] = measure q[1];
