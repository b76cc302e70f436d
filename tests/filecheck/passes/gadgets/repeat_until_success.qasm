// RUN: xdsl-opt %s -p 'pcm-mark{inputs=data},pcm-repeat-until-success' | filecheck %s --check-prefix=ALONE
// RUN: xdsl-opt %s -p 'pcm-phase1{inputs=data},pcm-sample' -t qasm3 | filecheck %s

// A failed turn applies T and undoes it, and a successful one leaves T†.
include "stdgates.inc";
qubit data;
qubit spare;
bit m;
x spare;
m = measure spare;
while (m) {
  reset spare;
  h spare;
  tdg spare;
  cx data, spare;
  m = measure spare;
  if (m) tdg data;
}

// CHECK-NOT: {{while|measure|cx}}
// CHECK:     tdg data
// CHECK-NOT: {{while|measure|cx|data}}

// Alone, the pass leaves the turn under a guard on the first condition, with its measurement.
// ALONE:      %{{.*}}, %[[M:.*]] = qubit.measure
// ALONE-NEXT: scf.if %[[M]]
// ALONE-NEXT:   qubit.reset
// ALONE-NEXT:   qubit.gate "tdg" %0
// ALONE-NOT:  {{scf.while|"cx"}}
// ALONE:        qubit.measure
// ALONE-NOT:  {{scf.while|"cx"}}
