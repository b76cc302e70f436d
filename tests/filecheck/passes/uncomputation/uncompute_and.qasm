// RUN: xdsl-opt %s -p 'pcm-mark{inputs=data},pcm-uncompute-and' | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=data}' | filecheck %s

// The ancilla holds an AND, so three CX undo it, and the measurement, its CZ and the reset go.
include "stdgates.inc";
qubit[3] data;
qubit spare;
bit m;
ccx data[0], data[1], spare;
cx spare, data[2];
h spare;
m = measure spare;
if (m) cz data[0], data[1];
reset spare;

// CHECK:      qubit.gate "ccx"
// CHECK-NEXT: qubit.gate "cx"
// CHECK-NEXT: qubit.gate "ry"(0.785
// CHECK-NEXT: qubit.gate "cx"
// CHECK-NEXT: qubit.gate "ry"(0.785
// CHECK-NEXT: qubit.gate "cx"
// CHECK-NEXT: qubit.gate "ry"(-0.785
// CHECK-NEXT: qubit.gate "cx"
// CHECK-NEXT: qubit.gate "ry"(-0.785
// CHECK-NEXT: [[M:%[0-9]+]] = pcm.draw
// CHECK-NEXT: qubit.output
// CHECK-NEXT: clbit.register @m ([[M]])
