// RUN: xdsl-opt %s -p pcm-drop-scheduling | xdsl-opt | filecheck %s

// The box and the stretched delay go. A delay of a plain length stays.
include "stdgates.inc";
qubit q;
stretch s;
box { h q; }
delay[s] q;
x q;
delay[100ns] q;

// CHECK:      qubit.alloc
// CHECK-NEXT: qubit.gate "h"
// CHECK-NEXT: qubit.gate "x"
// CHECK-NEXT: qubit.delay
