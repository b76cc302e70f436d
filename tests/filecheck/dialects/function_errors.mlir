// RUN: xdsl-opt %s --split-input-file --verify-diagnostics | filecheck %s

// CHECK: func.return: uses a qubit's wire twice
func.func @f(%a: !qubit.wire) -> (!qubit.wire, !qubit.wire) {
  %b = qubit.gate "x" %a
  func.return %a, %b : !qubit.wire, !qubit.wire
}

// -----

// CHECK: func.func: its wire is never used
func.func @f(%a: !qubit.wire, %lost: !qubit.wire) -> !qubit.wire {
  %b = qubit.gate "x" %a
  func.return %b : !qubit.wire
}

// -----

// CHECK: qubit.output: uses a qubit's wire twice
func.func private @keeps(!qubit.wire) -> ()
%a = qubit.alloc @q[1]
func.call @keeps(%a) : (!qubit.wire) -> ()
qubit.output (%a)

// -----

// CHECK: func.call: inside a conditional, loop or box, it must return as many wires as it takes
func.func private @keeps(!qubit.wire) -> ()
%a = qubit.alloc @q[1]
qubit.box {
  func.call @keeps(%a) : (!qubit.wire) -> ()
  qubit.yield
}
