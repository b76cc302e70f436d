// RUN: xdsl-opt %s -p 'pcm-annotate{inputs=0}' | filecheck %s

// A Hadamard is recognised as a transpiler spells it.
include "stdgates.inc";
qubit[2] q;
bit c;
cx q[0], q[1];
rz(pi / 2) q[1];
sx q[1];
rz(pi / 2) q[1];
c = measure q[1];
if (c) z q[0];

// CHECK: pcm.rule = "coin: Z0 X1"
