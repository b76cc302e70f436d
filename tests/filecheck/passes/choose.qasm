// RUN: xdsl-opt %s -p 'pcm-choose{candidates=pcm-make-static,"pcm-core{gate-budget=9},pcm-make-static"}' | filecheck %s
// RUN: not xdsl-opt %s -p 'pcm-choose{candidates=pcm-cor}' 2>&1 | filecheck %s --check-prefix=BAD

// Deferral alone needs an ancilla for the reset. After the core it needs none.
include "stdgates.inc";
qubit[2] q;
h q[0];
cx q[0], q[1];
reset q[0];

// CHECK-NOT: @ancilla
// CHECK:     pcm.gate
// CHECK-NOT: qubit.reset

// BAD: error: bad pipeline in candidates: Unrecognized passes: ['pcm-cor']
