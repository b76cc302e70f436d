// RUN: xdsl-opt %s -p 'pcm-phase1{cleanup=false}' | filecheck %s

// The state stays known in each case, so the second draw depends on the first and the reset goes.
// The gates that built those states are erased rather than undone.
include "stdgates.inc";
qubit q;
bit[2] c;
ry(pi / 3) q;
c[0] = measure q;
ry(pi / 3) q;
c[1] = measure q;
reset q;

// CHECK:      qubit.alloc
// CHECK-NEXT: [[A:%.*]] = pcm.draw [{{0.25|0.24999[0-9]*}}]
// CHECK-NEXT: [[B:%.*]] = pcm.draw [{{0.25|0.24999[0-9]*}}, 0.75{{[0-9]*}}] given [[A]]
// CHECK-NEXT: qubit.output
// CHECK-NEXT: clbit.register @c ([[A]], [[B]])
