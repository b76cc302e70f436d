// RUN: xdsl-opt %s -p 'pcm-lower-for-estimating{observed=0,1 inputs=q}' | xdsl-opt | filecheck %s
OPENQASM 3.0;
include "stdgates.inc";
// The measurement is a drawn Z, which reaches the end as an X on both observed qubits.
qubit[3] q;
bit c;
c = measure q[0];
h q[0];
cx q[0], q[1];
t q[2];
// CHECK-DAG: %[[NO:.*]] = arith.constant false
// CHECK-DAG: %[[COIN:.*]] = pcm.draw [0.5]
// CHECK-NEXT: qubit.gate "h"
// CHECK-NEXT: qubit.gate "cx"
// CHECK-NEXT: qubit.output
// CHECK-NEXT: clbit.register @x (%[[COIN]], %[[COIN]], %[[NO]])
// CHECK-NEXT: clbit.register @z (%[[NO]], %[[NO]], %[[NO]])
