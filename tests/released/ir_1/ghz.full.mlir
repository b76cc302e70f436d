builtin.module {
  %0, %1, %2, %3, %4 = qubit.alloc @q[5]
  %5 = arith.constant false
  %6 = arith.constant true
  %7 = pcm.draw [0.5]
  %8 = pcm.draw [0.5]
  %9 = qubit.gate "h" %4
  %10, %11 = qubit.gate "cx" %9, %3
  %12, %13 = qubit.gate "cx" %11, %2
  %14, %15 = qubit.gate "cx" %13, %1
  %16, %17 = qubit.gate "cx" %15, %0
  %18, %19 = qubit.measure %17 into @out[0]
  %20, %21 = qubit.measure %16 into @out[1]
  %22, %23 = qubit.measure %14 into @out[2]
  %24, %25 = qubit.measure %12 into @out[3]
  %26, %27 = qubit.measure %10 into @out[4]
  qubit.output (%18, %20, %22, %24, %26)
  clbit.register @c (%7, %8)
  clbit.register @out (%19, %21, %23, %25, %27)
}
