// RUN: xdsl-opt %s --split-input-file --verify-diagnostics | filecheck %s

// CHECK: an input is outside the register's 1 qubits
%a = qubit.alloc @q[1] inputs [1]
qubit.output (%a)

// -----

// CHECK: qubits are placed 'loose' or 'physical'
"qubit.alloc"() <{register = "q", placed = "nowhere"}> : () -> ()

// -----

// CHECK: an alias lists each of its members once
%a = qubit.alloc @q[1]
qubit.alias @r = [0, 0]
qubit.output (%a)

// -----

// CHECK: qubit.alias: a member is outside the program's 1
%a = qubit.alloc @q[1]
qubit.alias @r = [1]
qubit.output (%a)

// -----

// CHECK: "cx" acts on 2 qubit(s), not 1
%a = qubit.alloc @q[1]
%b = qubit.gate "cx" %a
qubit.output (%b)

// -----

// CHECK: "x" acts on 2 qubit(s), not 1
%a = qubit.alloc @q[1]
%b = qubit.gate ctrl[0] "x" %a
qubit.output (%b)

// -----

// CHECK: "rz" takes 1 parameter(s), not 0
%a = qubit.alloc @q[1]
%b = qubit.gate "rz" %a
qubit.output (%b)

// -----

// CHECK: unknown gate "foo"; write opaque "foo"
%a = qubit.alloc @q[1]
%b = qubit.gate "foo" %a
qubit.output (%b)

// -----

// CHECK: an opaque gate needs a qubit besides its controls
%a = qubit.alloc @q[1]
%b = qubit.gate ctrl[1] opaque "foo" %a
qubit.output (%b)

// -----

// CHECK: a unitary on n qubits has 4^n entries
%a = qubit.alloc @q[1]
%b = qubit.gate "unitary"[(1.0, 0.0), (0.0, 0.0)] %a
qubit.output (%b)

// -----

// CHECK: the matrix is not unitary
%a = qubit.alloc @q[1]
%b = qubit.gate "unitary"[(1.0, 0.0), (0.0, 0.0), (1.0, 0.0), (0.0, 0.0)] %a
qubit.output (%b)

// -----

// CHECK: only a "unitary" has a matrix
%a = qubit.alloc @q[1]
%b = qubit.gate "x"[(1.0, 0.0)] %a
qubit.output (%b)

// -----

// CHECK: an angle cannot have a unit of time
%a = qubit.alloc @q[1]
%b = qubit.gate "rz"(mul(2.0, ns(1.0))) %a
qubit.output (%b)

// -----

// CHECK: takes 0 wire(s), so it must return as many, not 1
%a = "qubit.gate"() <{kind = #qubit.kind<"x">}> : () -> !qubit.wire

// -----

// CHECK: qubit.measure: writes c[1], which no clbit.register declares
%a = qubit.alloc @q[1]
%b, %m = qubit.measure %a into @c[1]
qubit.output (%b)
clbit.register @c (%m)

// -----

// CHECK: i1 should be of base attribute qubit.wire
%t = arith.constant true
%a = "qubit.reset"(%t) : (i1) -> !qubit.wire

// -----

// CHECK: a barrier needs a qubit
"qubit.barrier"() : () -> ()

// -----

// CHECK: a duration needs a unit, as in ns(5.0)
%a = qubit.alloc @q[1]
%b = qubit.delay 5.0 %a
qubit.output (%b)

// -----

// CHECK: a duration cannot be negative
%a = qubit.alloc @q[1]
%b = qubit.delay ns(-5.0) %a
qubit.output (%b)

// -----

// CHECK: a box ends in a qubit.yield of its results
%t = "qubit.box"() ({
  qubit.yield
}) : () -> i1

// -----

// CHECK: 'qubit.yield' expects parent op 'qubit.box'
qubit.yield

// -----

// CHECK: 'qubit.output' expects parent op to be one of 'builtin.module', 'func.func'
qubit.box {
  qubit.output ()
  qubit.yield
}
