// RUN: xdsl-opt %s -p 'pcm-mark{inputs=data},pcm-replace-gadgets' | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=data}' | filecheck %s

// Injecting a magic state is a T gate, a fair coin, and the ancilla in the state of that coin.
include "stdgates.inc";
qubit data;
qubit spare;
bit m;
h spare;
t spare;
cx data, spare;
m = measure spare;
if (m) s data;

// CHECK-NOT: "cx"
// CHECK:     %[[M:.*]] = pcm.draw [0.5]
// CHECK:     qubit.gate "t" %0
// CHECK:     scf.if %[[M]]
// CHECK-NEXT:  qubit.gate "x" %1
// CHECK-NOT: {{qubit.gate|qubit.measure}}
// CHECK:     clbit.register @m {{.*}}(%[[M]])
