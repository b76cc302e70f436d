builtin.module {
  %0 = arith.constant false
  %1, %2, %3, %4 = qubit.alloc @q[4]
  %5 = arith.constant false
  %6 = arith.constant true
  %7 = qubit.gate "ry"(0.7) %1
  %8, %9 = qubit.gate "cx" %7, %2
  %10, %11 = qubit.gate ctrl[0] "rz"(mul(2.0, "theta")) %9, %3
  %12, %13, %14, %15 = qubit.barrier %8, %10, %11, %4
  %16 = qubit.delay ns(100.0) %12
  %17, %18 = qubit.measure %16 into @c[0]
  %19 = qubit.box for ns(200.0) {
    %20 = qubit.gate "h" %14
    qubit.yield %20 : !qubit.wire
  }
  %21 = qubit.gate "h" %19
  %22 = pcm.draw [0.5000000000000001]
  %23 = scf.if %22 -> (!qubit.wire) {
    %24 = qubit.gate "x" %21
    scf.yield %24 : !qubit.wire
  } else {
    scf.yield %21 : !qubit.wire
  }{pcm.inserted}
  %25, %26 = qubit.measure %23 into @c[1]
  %27 = clbit.not %22
  %28 = clbit.and %18, %27
  %29, %30 = scf.if %28 -> (!qubit.wire, i1) {
    %31 = qubit.gate "x" %15
    %32 = clbit.xor %22, %18
    %33 = clbit.store %32 into @c[2]
    scf.yield %31, %33 : !qubit.wire, i1
  } else {
    %34 = qubit.gate "h" %15
    scf.yield %34, %0 : !qubit.wire, i1
  }
  %35, %36 = scf.while (%37 = %25, %38 = %26) : (!qubit.wire, i1) -> (!qubit.wire, i1) {
    scf.condition(%38) %37, %38 : !qubit.wire, i1
  } do {
  ^bb0(%39: !qubit.wire, %40: i1):
    %41 = qubit.reset %39
    %42 = qubit.gate "h" %41
    %43, %44 = qubit.measure %42 into @c[1]
    scf.yield %43, %44 : !qubit.wire, i1
  }
  %45 = clbit.not %30
  %46 = clbit.and %36, %45
  %47 = clbit.not %18
  %48 = clbit.and %46, %47
  %49 = clbit.or %30, %36
  %50 = clbit.not %48
  %51 = clbit.and %49, %50
  %52 = scf.if %51 -> (!qubit.wire) {
    %53 = qubit.gate "z" %13
    scf.yield %53 : !qubit.wire
  } else {
    scf.yield %13 : !qubit.wire
  }
  %54, %55 = qubit.measure %52 into @out[0]
  %56, %57 = qubit.measure %29 into @out[1]
  qubit.output (%17, %54, %35, %56)
  clbit.register @c (%18, %36, %30)
  clbit.register @out (%55, %57)
}
