// RUN: xdsl-opt %s -p pcm-phase1 | filecheck %s

// The cases of the last qubit differ by Paulis, which cancel the corrections. What is left of two
// teleportations is four coins, the message, and an X for each measured qubit.
include "stdgates.inc";
qubit[5] q;
bit[4] c;
ry(0.5) q[0];
for int i in [0:2:2] {
  h q[i + 1];
  cx q[i + 1], q[i + 2];
  cx q[i], q[i + 1];
  h q[i];
  c[i] = measure q[i];
  c[i + 1] = measure q[i + 1];
  if (c[i + 1]) x q[i + 2];
  if (c[i]) z q[i + 2];
}

// CHECK-NOT:     qubit.gate
// CHECK-COUNT-4: pcm.draw [0.5]
// CHECK-NEXT:    qubit.gate "ry"(0.5)
// CHECK-COUNT-4: qubit.gate "x"
// CHECK-NOT:     qubit.gate
