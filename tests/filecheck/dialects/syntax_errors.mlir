// RUN: xdsl-opt %s --split-input-file --parsing-diagnostics | filecheck %s

// CHECK: a program may have at most 1,000,000 qubits
qubit.alloc @q[4000000000]

// -----

// CHECK: a control fires on 0 or on 1
%a, %b = qubit.alloc @q[2]
%c, %d = qubit.gate ctrl[2] "x" %a, %b

// -----

// CHECK: unknown function 'theta'; a parameter's name goes in quotes
qubit.gate "global_phase"(theta)

// -----

// CHECK: 'add' takes 2 argument(s)
qubit.gate "global_phase"(add(1.0))

// -----

// CHECK: expected a finite number
qubit.gate "global_phase"(1.0e999)

// -----

// CHECK: a box has one block, which ends in qubit.yield
qubit.box {}

// -----

// CHECK: the string is not UTF-8
qubit.gate "global_phase"("\FF")
