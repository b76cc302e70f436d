// RUN: xdsl-opt %s -p 'pcm-drop-barriers{keep="syn"}' -t qasm3 | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-phase1{keep="syn" inputs="q" barriers=drop}' -t qasm3 | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-phase1{keep="syn" inputs="q" barriers=drop mode=paper}' -t qasm3 | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-simplify-feedforward{keep="syn" inputs="q" barriers=drop}' -t qasm3 | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-lower-for-sampling{keep="syn" inputs="q" barriers=drop keep_state=true}' | filecheck %s --check-prefix IR
OPENQASM 3.0;
include "stdgates.inc";
qubit[3] q;
bit[1] syn;

// A barrier that leads up to a kept measurement stays.
h q[0];
barrier q[0], q[1];
syn[0] = measure q[0];
// CHECK:      barrier q[0], q[1];
// CHECK-NEXT: syn[0] = measure q[0];

// Others go, in a branch too.
barrier q;
if (syn[0]) {
  barrier q[1], q[2];
  ch q[1], q[2];
}
barrier q;
// CHECK-NOT:  barrier
// CHECK:      ch q[1], q[2];
// CHECK-NEXT: }

// A delay on several qubits starts on all of them at once.
delay[20ns] q[1], q[2];
// CHECK-NEXT: barrier q[1], q[2];
// CHECK-NEXT: delay

// IR:     qubit.barrier
// IR:     qubit.measure
// IR-NOT: qubit.barrier
// IR:     "ch"
