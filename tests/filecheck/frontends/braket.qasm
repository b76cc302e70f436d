// With no include, the gates are Braket's. A verbatim box is a box, and a key is no output bit.
// RUN: xdsl-opt %s -t qasm3 | filecheck %s
OPENQASM 3.0;
bit[1] b;
#pragma braket verbatim
box {
  v $0;
  measure_ff(3) $0;
  cc_prx(0.5, 0.25, 3) $1;
}
b[0] = measure $1;

// CHECK:      bit[1] b;
// CHECK-NEXT: box {
// CHECK-NEXT:   sx $0;
// CHECK-NEXT:   b[0] = measure $0;
// CHECK-NEXT:   if (b[0]) {
// CHECK-NEXT:     r(0.5, 0.25) $1;
// CHECK:      b[0] = measure $1;
