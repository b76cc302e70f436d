// RUN: ROUNDTRIP

builtin.module attributes {clbit.records = #clbit.records<"labeled" [tuple(2) "t", result "a", bool]>} {
  %q = qubit.alloc @q[1]
  %r, %m = qubit.measure %q into @a[0]
  qubit.output (%r)
  clbit.register @a (%m)
  clbit.register @b (%m)
}

// CHECK: clbit.records = #clbit.records<"labeled" [tuple(2) "t", result "a", bool]>
