// RUN: xdsl-opt %s -p 'pcm-phase1,pcm-lower-for-sampling' | xdsl-opt | filecheck %s
OPENQASM 3.0;
include "stdgates.inc";
// A dynamic GHZ is one plain circuit, and the drawn outcome is a bit of the host's.
qubit[3] q;
bit m;
bit[2] out;
h q[0];
h q[2];
cx q[0], q[1];
cx q[2], q[1];
m = measure q[1];
if (m) x q[2];
out[0] = measure q[0];
out[1] = measure q[2];
// CHECK-NOT: {{scf.if|pcm.gate}}
// CHECK: %[[M:.*]] = pcm.draw [0.5]
// CHECK-NOT: {{scf.if|pcm.gate}}
// CHECK: clbit.register @{{.*}} (%[[M]])
