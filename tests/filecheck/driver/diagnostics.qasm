// RUN: xdsl-opt %s --split-input-file --verify-diagnostics -p 'pcm-phase1{keep=syn}' -t qasm2 | filecheck %s
// RUN: not xdsl-opt %s --split-input-file --parsing-diagnostics -p 'pcm-phase1{keep=syn}' 2>&1 | filecheck %s --check-prefix=STOPS
// RUN: not xdsl-opt %s --split-input-file -p 'pcm-phase1{keep=syn}' 2>&1 | filecheck %s --check-prefix=STOPS
// RUN: xdsl-opt %s --split-input-file --parsing-diagnostics | filecheck %s --check-prefix=PARSING
// RUN: not xdsl-opt %s --verify-diagnostics -p 'pcm-phase1{mode=fast}' 2>&1 | filecheck %s --check-prefix=USAGE

// USAGE: error: {{.*}}mode

// A pass fails.
// CHECK: error: keep: no bit
// STOPS: error: keep: no bit
// STOPS-NOT: {{error|Traceback|qubit}}
// PARSING: qubit.alloc @first[1]
OPENQASM 3.0;
qubit[1] first;

// -----

// The frontend fails. Lines count from the top of the file.
// CHECK: error: {{.*}}diagnostics.qasm:24:1: {{.*}}foo
// PARSING: error: {{.*}}diagnostics.qasm:24:1: {{.*}}foo
OPENQASM 3.0;
qubit[1] q;
foo q;

// -----

// The target fails.
// CHECK: error: {{.*}}OpenQASM 2
OPENQASM 3.0;
include "stdgates.inc";
qubit[2] q;
bit[2] syn;
h q;
syn = measure q;
if (syn[0] ^ syn[1]) reset q;

// -----

// CHECK: qreg last[1];
// PARSING: qubit.alloc @last[1]
OPENQASM 3.0;
qubit[1] last;
bit[1] syn;
