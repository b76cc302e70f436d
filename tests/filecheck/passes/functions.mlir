// RUN: xdsl-opt %s -p pcm-phase1 | filecheck %s

// A function may allocate. Its argument is unknown, and what it returns is live.
// CHECK-LABEL: func.func @coin
// CHECK-NOT:     qubit.measure
// CHECK:         pcm.
// CHECK:         %{{.*}}, [[N:%.*]] = qubit.measure
// CHECK:         func.return {{.*}}, [[N]] :
func.func @coin(%data: !qubit.wire) -> (!qubit.wire, !qubit.wire, i1) {
  %a = qubit.alloc @spare[1]
  %b = qubit.gate "h" %a
  %c, %m = qubit.measure %b
  %d = scf.if %m -> (!qubit.wire) {
    %x = qubit.gate "h" %data
    scf.yield %x : !qubit.wire
  } else {
    scf.yield %data : !qubit.wire
  }
  %f, %n = qubit.measure %d
  func.return %f, %c, %n : !qubit.wire, !qubit.wire, i1
}

func.func private @outside(!qubit.wire) -> (i1, !qubit.wire)

// Nothing is known of a bit argument, or of what a call returns.
// CHECK-LABEL: func.func @unknown
// CHECK:         func.call @outside
// CHECK-NEXT:    qubit.reset
// CHECK-NEXT:    scf.if %flag
func.func @unknown(%flag: i1) -> !qubit.wire {
  %a = qubit.alloc @q[1]
  %m, %b = func.call @outside(%a) : (!qubit.wire) -> (i1, !qubit.wire)
  %c = qubit.reset %b
  %d = scf.if %flag -> (!qubit.wire) {
    %x = qubit.gate "x" %c
    scf.yield %x : !qubit.wire
  } else {
    scf.yield %c : !qubit.wire
  }
  func.return %d : !qubit.wire
}

// CHECK-LABEL: builtin.module @nested
// CHECK-NEXT:    qubit.alloc
// CHECK-NEXT:    qubit.output
builtin.module @nested {
  %a = qubit.alloc @q[1]
  %b = qubit.reset %a
  qubit.output (%b)
}
