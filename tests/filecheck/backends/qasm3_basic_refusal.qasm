// Qiskit's importer has no assignment. The hint at --static leads to a file that it reads.
// RUN: not xdsl-opt %s -t qasm3-basic 2>&1 | filecheck %s
// RUN: xdsl-pcm compile %s --inputs q --static --emit qasm3-basic | filecheck %s --check-prefix=STATIC
include "stdgates.inc";
qubit[2] q;
bit[3] c;
c[0:1] = measure q;
c[2] = c[0] && c[1];

// CHECK: qasm3-basic cannot express an assignment to c[2]; compile with static=True (--static)

// STATIC: ccx
// STATIC: c[2] = measure
