// RUN: xdsl-opt %s -t qir | filecheck %s
// RUN: xdsl-opt %s -p pcm-make-static -t qir-base | filecheck %s --check-prefix BASE
// RUN: not xdsl-opt %s -t qir-base 2>&1 | filecheck %s --check-prefix REFUSED
include "stdgates.inc";
qubit[2] q;
bit[2] c;
h q[0];
c[0] = measure q[0];
if (c[0]) x q[1];
c[1] = measure q[1];

// CHECK:      call void @__quantum__qis__mz__body(ptr null, ptr null)
// CHECK-NEXT: %[[M:.*]] = call i1 @__quantum__rt__read_result(ptr null)
// CHECK-NEXT: br i1 %[[M]],
// CHECK:      call void @__quantum__rt__array_record_output(i64 2, ptr @0)
// CHECK:      "qir_profiles"="adaptive_profile" "required_num_qubits"="2"

// BASE:     call void @__quantum__qis__cnot__body(ptr null, ptr inttoptr (i64 1 to ptr))
// BASE-NOT: read_result
// BASE:     "qir_profiles"="base_profile"

// REFUSED: QIR's base profile cannot express a guard; compile with static=True
