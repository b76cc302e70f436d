// RUN: xdsl-opt %s -p 'pcm-legalize{profile=quantinuum}' -t qasm3 | filecheck %s
include "stdgates.inc";
qubit[3] q;
bit[3] c;
c = measure q;
if (c[0]) {
  h q[0];
  if (c[1]) x q[1]; else z q[2];
}

// A nested guard moves to the top level, on a scratch bit that holds its whole path's condition.
// CHECK:      bit[1] scratch;
// CHECK:      if (c[0]) {
// CHECK-NEXT:   h q[0];
// CHECK-NEXT: }
// CHECK-NEXT: scratch[0] = c[0] && c[1];
// CHECK-NEXT: if (scratch[0]) {
// CHECK-NEXT:   x q[1];
// CHECK-NEXT: }
// CHECK-NEXT: scratch[0] = c[0] && !scratch[0];
// CHECK-NEXT: if (scratch[0]) {
// CHECK-NEXT:   z q[2];
