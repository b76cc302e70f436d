builtin.module {
  %0 = arith.constant false
  %1, %2, %3, %4 = qubit.alloc @q[4]
  %5 = qubit.gate "ry"(0.7) %1
  %6, %7 = qubit.gate "cx" %5, %2
  %8, %9 = qubit.gate ctrl[0] "rz"(mul(2.0, "theta")) %7, %3
  %10, %11, %12, %13 = qubit.barrier %6, %8, %9, %4
  %14 = qubit.delay ns(100.0) %10
  %15, %16 = qubit.measure %14 into @c[0]
  %17 = qubit.box for ns(200.0) {
    %18 = qubit.gate "h" %12
    qubit.yield %18 : !qubit.wire
  }
  %19, %20 = qubit.measure %17 into @c[1]
  %21 = clbit.not %20
  %22 = clbit.and %16, %21
  %23, %24 = scf.if %22 -> (!qubit.wire, i1) {
    %25 = qubit.gate "x" %13
    %26 = clbit.xor %20, %16
    %27 = clbit.store %26 into @c[2]
    scf.yield %25, %27 : !qubit.wire, i1
  } else {
    %28 = qubit.gate "h" %13
    scf.yield %28, %0 : !qubit.wire, i1
  }
  %29, %30 = scf.while (%31 = %19, %32 = %20) : (!qubit.wire, i1) -> (!qubit.wire, i1) {
    scf.condition(%32) %31, %32 : !qubit.wire, i1
  } do {
  ^bb0(%33: !qubit.wire, %34: i1):
    %35 = qubit.reset %33
    %36 = qubit.gate "h" %35
    %37, %38 = qubit.measure %36 into @c[1]
    scf.yield %37, %38 : !qubit.wire, i1
  }
  %39 = clbit.compare (%16, %30, %24) gt 2
  %40 = scf.if %39 -> (!qubit.wire) {
    %41 = qubit.gate "z" %11
    scf.yield %41 : !qubit.wire
  } else {
    scf.yield %11 : !qubit.wire
  }
  %42, %43 = qubit.measure %40 into @out[0]
  %44, %45 = qubit.measure %23 into @out[1]
  qubit.output (%15, %42, %29, %44)
  clbit.register @c (%16, %30, %24)
  clbit.register @out (%43, %45)
}

