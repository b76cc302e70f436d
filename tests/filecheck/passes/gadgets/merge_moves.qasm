// RUN: xdsl-opt %s -p 'pcm-mark{inputs=data},pcm-replace-gadgets' | filecheck %s --check-prefix=BEFORE
// RUN: xdsl-opt %s -p 'pcm-mark{inputs=data},pcm-replace-gadgets' | xdsl-opt -p pcm-merge-moves | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=data}' | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=data},pcm-lower-for-sampling' | filecheck %s --check-prefix=BITS

// Two hops are one move from the first qubit to the last, and none if only the bits are seen.
include "stdgates.inc";
qubit data;
qubit[2] spare;
bit[3] m;
h spare[0];
cz data, spare[0];
h data;
m[0] = measure data;
if (m[0]) x spare[0];
t spare[0];
h spare[1];
cz spare[0], spare[1];
h spare[0];
m[1] = measure spare[0];
if (m[1]) x spare[1];
m[2] = measure spare[1];

// CHECK:      {{"c[xz]"}}
// CHECK-SAME: , %2 attributes {pcm.move}
// CHECK-NEXT: qubit.gate "cx"
// CHECK-NOT:  {{"c[xz]"}}

// BITS-NOT: {{"c[xz]"}}
// BITS:     qubit.measure
// BITS-NOT: {{"c[xz]"}}

// BEFORE: {pcm.move}
// BEFORE: {pcm.move}
