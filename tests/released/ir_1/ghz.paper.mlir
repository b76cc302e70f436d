builtin.module {
  %0, %1, %2, %3, %4 = qubit.alloc @q[5]
  %5 = arith.constant false
  %6 = arith.constant true
  %7 = qubit.gate "h" %0
  %8 = qubit.gate "h" %2
  %9 = qubit.gate "h" %4
  %10, %11 = qubit.gate "cx" %7, %1
  %12, %13 = qubit.gate "cx" %8, %11
  %14, %15 = qubit.gate "cx" %12, %3
  %16, %17 = qubit.gate "cx" %9, %15
  %18, %19 = qubit.gate "cx" %16, %17
  %20, %21 = qubit.gate "cx" %14, %13
  %22, %23 = qubit.gate "cx" %20, %19
  %24, %25 = qubit.gate "cx" %10, %21
  %26 = qubit.gate "h" %18
  %27 = qubit.gate "h" %22
  %28 = qubit.gate "h" %24
  %29, %30, %31, %32, %33, %34 = pcm.gate %25, %26, %27, %28, %23 [0.5] (%35, %36, %37, %38, %39) {
    %40 = qubit.gate "h" %37
    %41, %42 = qubit.gate "cx" %40, %39
    %43, %44 = qubit.gate "cx" %41, %38
    %45 = qubit.gate "h" %36
    %46, %47 = qubit.gate "cx" %45, %42
    pcm.yield %35, %46, %43, %44, %47, %5 : !qubit.wire, !qubit.wire, !qubit.wire, !qubit.wire, !qubit.wire, i1
  } [0.5] (%48, %49, %50, %51, %52) {
    %53 = qubit.gate "x" %48
    %54 = qubit.gate "h" %50
    %55, %56 = qubit.gate "cx" %54, %52
    %57 = qubit.gate "x" %51
    %58, %59 = qubit.gate "cx" %55, %57
    %60 = qubit.gate "h" %49
    %61, %62 = qubit.gate "cx" %60, %56
    pcm.yield %53, %61, %58, %59, %62, %6 : !qubit.wire, !qubit.wire, !qubit.wire, !qubit.wire, !qubit.wire, i1
  }
  %63, %64 = qubit.measure %33 into @c[1]
  %65 = scf.if %34 -> (!qubit.wire) {
    %66 = qubit.gate "x" %31
    scf.yield %66 : !qubit.wire
  } else {
    scf.yield %31 : !qubit.wire
  }
  %67 = clbit.xor %34, %64
  %68 = scf.if %67 -> (!qubit.wire) {
    %69 = qubit.gate "x" %30
    scf.yield %69 : !qubit.wire
  } else {
    scf.yield %30 : !qubit.wire
  }
  %70 = qubit.reset %29
  %71 = qubit.reset %63
  %72, %73 = qubit.gate "cx" %32, %70
  %74, %75 = qubit.gate "cx" %65, %71
  %76, %77 = qubit.measure %72 into @out[0]
  %78, %79 = qubit.measure %73 into @out[1]
  %80, %81 = qubit.measure %74 into @out[2]
  %82, %83 = qubit.measure %75 into @out[3]
  %84, %85 = qubit.measure %68 into @out[4]
  qubit.output (%76, %78, %80, %82, %84)
  clbit.register @c (%34, %64)
  clbit.register @out (%77, %79, %81, %83, %85)
}

