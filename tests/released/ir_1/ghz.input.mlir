builtin.module {
  %0, %1, %2, %3, %4 = qubit.alloc @q[5]
  %5 = qubit.gate "h" %0
  %6 = qubit.gate "h" %2
  %7 = qubit.gate "h" %4
  %8, %9 = qubit.gate "cx" %5, %1
  %10, %11 = qubit.gate "cx" %6, %9
  %12, %13 = qubit.gate "cx" %10, %3
  %14, %15 = qubit.gate "cx" %7, %13
  %16, %17 = qubit.measure %11 into @c[0]
  %18, %19 = qubit.measure %15 into @c[1]
  %20 = scf.if %17 -> (!qubit.wire) {
    %21 = qubit.gate "x" %12
    scf.yield %21 : !qubit.wire
  } else {
    scf.yield %12 : !qubit.wire
  }
  %22 = clbit.xor %19, %17
  %23 = scf.if %22 -> (!qubit.wire) {
    %24 = qubit.gate "x" %14
    scf.yield %24 : !qubit.wire
  } else {
    scf.yield %14 : !qubit.wire
  }
  %25 = qubit.reset %16
  %26 = qubit.reset %18
  %27, %28 = qubit.gate "cx" %8, %25
  %29, %30 = qubit.gate "cx" %20, %26
  %31, %32 = qubit.measure %27 into @out[0]
  %33, %34 = qubit.measure %28 into @out[1]
  %35, %36 = qubit.measure %29 into @out[2]
  %37, %38 = qubit.measure %30 into @out[3]
  %39, %40 = qubit.measure %23 into @out[4]
  qubit.output (%31, %33, %35, %37, %39)
  clbit.register @c (%17, %19)
  clbit.register @out (%32, %34, %36, %38, %40)
}

