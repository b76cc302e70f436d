"builtin.module"() ({
  %0, %1, %2, %3, %4 = "qubit.alloc"() <{register = "q"}> : () -> (!qubit.wire, !qubit.wire, !qubit.wire, !qubit.wire, !qubit.wire)
  %5 = "arith.constant"() <{value = false}> : () -> i1
  %6 = "arith.constant"() <{value = true}> : () -> i1
  %7 = "pcm.draw"() <{chances = #pcm.weights<[0.5]>}> : () -> i1
  %8 = "pcm.draw"() <{chances = #pcm.weights<[0.5]>}> : () -> i1
  %9 = "qubit.gate"(%4) <{kind = #qubit.kind<"h">}> : (!qubit.wire) -> !qubit.wire
  %10, %11 = "qubit.gate"(%9, %3) <{kind = #qubit.kind<"cx">}> : (!qubit.wire, !qubit.wire) -> (!qubit.wire, !qubit.wire)
  %12, %13 = "qubit.gate"(%11, %2) <{kind = #qubit.kind<"cx">}> : (!qubit.wire, !qubit.wire) -> (!qubit.wire, !qubit.wire)
  %14, %15 = "qubit.gate"(%13, %1) <{kind = #qubit.kind<"cx">}> : (!qubit.wire, !qubit.wire) -> (!qubit.wire, !qubit.wire)
  %16, %17 = "qubit.gate"(%15, %0) <{kind = #qubit.kind<"cx">}> : (!qubit.wire, !qubit.wire) -> (!qubit.wire, !qubit.wire)
  %18, %19 = "qubit.measure"(%17) <{into = #clbit.bit<@out[0]>}> : (!qubit.wire) -> (!qubit.wire, i1)
  %20, %21 = "qubit.measure"(%16) <{into = #clbit.bit<@out[1]>}> : (!qubit.wire) -> (!qubit.wire, i1)
  %22, %23 = "qubit.measure"(%14) <{into = #clbit.bit<@out[2]>}> : (!qubit.wire) -> (!qubit.wire, i1)
  %24, %25 = "qubit.measure"(%12) <{into = #clbit.bit<@out[3]>}> : (!qubit.wire) -> (!qubit.wire, i1)
  %26, %27 = "qubit.measure"(%10) <{into = #clbit.bit<@out[4]>}> : (!qubit.wire) -> (!qubit.wire, i1)
  "qubit.output"(%18, %20, %22, %24, %26) : (!qubit.wire, !qubit.wire, !qubit.wire, !qubit.wire, !qubit.wire) -> ()
  "clbit.register"(%7, %8) <{register = "c"}> : (i1, i1) -> ()
  "clbit.register"(%19, %21, %23, %25, %27) <{register = "out"}> : (i1, i1, i1, i1, i1) -> ()
}) : () -> ()

