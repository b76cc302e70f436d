// RUN: not xdsl-pcm compile %s --inputs q --emit quantinuum 2>&1 | filecheck %s
include "stdgates.inc";
qubit q;
bit c = measure q;
while (c) { rx(0.3) q; c = measure q; }

// CHECK: Quantinuum's OpenQASM 2 cannot express a while loop; write OpenQASM 3 (qasm3) instead
