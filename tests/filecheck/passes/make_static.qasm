// RUN: xdsl-opt %s -p pcm-make-static | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-make-static{host-outputs=true keep-state=false}' | filecheck %s --check-prefix=HOST
// RUN: xdsl-opt %s -p 'pcm-make-static{host-outputs=true allow=resets,measurements}' | filecheck %s --check-prefix=RESETS
// RUN: xdsl-opt %s -p 'pcm-make-static{host-outputs=true allow=guards,measurements}' | filecheck %s --check-prefix=GUARDS

include "stdgates.inc";
qubit[3] q;
bit[3] c;
h q[0];
h q[1];
c[0] = measure q[0];
c[1] = measure q[1];
reset q[0];
if (c[0] ^ c[1]) x q[2];
c[2] = c[0] & c[1];

// The first life of q[0] is on an added qubit, so its reset is no gate.
// A parity is one CX for each bit, and c[2] is computed onto a qubit.
// CHECK:      [[Q0:%[0-9]+]], %{{.*}} = qubit.alloc @q[3]
// CHECK-NEXT: [[A:%[0-9]+]], %{{.*}} = qubit.alloc @ancilla[2] attributes {pcm.added = #clbit.indices<[3, 4]>}
// CHECK-NEXT: qubit.gate "h" [[A]]
// CHECK-NEXT: qubit.gate "h"
// CHECK-NEXT: qubit.gate "cx"
// CHECK-NEXT: qubit.gate "cx"
// CHECK-NEXT: qubit.gate "ccx"
// CHECK-NEXT: qubit.measure {{.*}} into @c[0]
// CHECK-NEXT: qubit.measure {{.*}} into @c[1]
// CHECK-NEXT: qubit.measure {{.*}} into @c[2]
// CHECK-NEXT: qubit.output ([[Q0]],

// HOST-NOT:   @ancilla
// HOST-NOT:   "ccx"
// HOST:       clbit.and

// RESETS:     qubit.measure
// RESETS:     qubit.gate "cx"
// RESETS-NEXT: qubit.reset
// RESETS-NOT: scf.if

// GUARDS-NOT: @ancilla
// GUARDS-NOT: qubit.reset
// GUARDS:     scf.if
// GUARDS-NOT: qubit.reset
