// REQUIRES: qiskit_ibm_runtime
// RUN: xdsl-opt %s -p 'pcm-optimize-for-device{target=fake_manila}' | filecheck %s
// RUN: not xdsl-opt %s -p 'pcm-optimize-for-device{target=fake_nowhere}' 2>&1 | filecheck %s --check-prefix=BAD

include "stdgates.inc";
qubit[2] q;
bit[2] c;
ry(0.3) q[0];
c[0] = measure q[0];
if (c[0]) x q[1];
c[1] = measure q[1];

// CHECK-NOT: into @c[0]
// CHECK:     pcm.draw
// CHECK:     into @c[1]

// BAD: error: target: qiskit_ibm_runtime.fake_provider has no device 'fake_nowhere'
