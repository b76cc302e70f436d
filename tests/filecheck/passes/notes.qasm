// RUN: xdsl-opt %s -p 'pcm-mark{keep=c inputs=1},pcm-note-device{edges=0,1,1,2 width=5 reset=false},pcm-note-input' | xdsl-opt | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-note-device{edges=0,1},pcm-note-input,pcm-drop-notes' | filecheck %s --check-prefix=DROPPED

include "stdgates.inc";
qubit[3] q;
bit c;
cx q[1], q[0];
c = measure q[0];

// CHECK:      pcm.edges = #clbit.indices<[0, 1, 1, 2]>, pcm.width = #clbit.indices<[5]>, pcm.no_reset
// CHECK-SAME: pcm.couplings = #clbit.indices<[0, 1]>, pcm.busy = #clbit.indices<[0, 1]>
// CHECK:      inputs [1]
// CHECK:      "cx" {{.*}}pcm.given
// CHECK:      qubit.measure {{.*}}keep

// DROPPED-NOT: pcm.
// DROPPED:     qubit.measure
