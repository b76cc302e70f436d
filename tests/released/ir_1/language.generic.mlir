"builtin.module"() ({
  %0 = "arith.constant"() <{value = false}> : () -> i1
  %1, %2, %3, %4 = "qubit.alloc"() <{register = "q"}> : () -> (!qubit.wire, !qubit.wire, !qubit.wire, !qubit.wire)
  %5 = "arith.constant"() <{value = false}> : () -> i1
  %6 = "arith.constant"() <{value = true}> : () -> i1
  %7 = "qubit.gate"(%1) <{kind = #qubit.kind<"ry"(0.7)>}> : (!qubit.wire) -> !qubit.wire
  %8, %9 = "qubit.gate"(%7, %2) <{kind = #qubit.kind<"cx">}> : (!qubit.wire, !qubit.wire) -> (!qubit.wire, !qubit.wire)
  %10, %11 = "qubit.gate"(%9, %3) <{kind = #qubit.kind<ctrl[0] "rz"(mul(2.0, "theta"))>}> : (!qubit.wire, !qubit.wire) -> (!qubit.wire, !qubit.wire)
  %12, %13, %14, %15 = "qubit.barrier"(%8, %10, %11, %4) : (!qubit.wire, !qubit.wire, !qubit.wire, !qubit.wire) -> (!qubit.wire, !qubit.wire, !qubit.wire, !qubit.wire)
  %16 = "qubit.delay"(%12) <{duration = #qubit.duration<ns(100.0)>}> : (!qubit.wire) -> !qubit.wire
  %17, %18 = "qubit.measure"(%16) <{into = #clbit.bit<@c[0]>}> : (!qubit.wire) -> (!qubit.wire, i1)
  %19 = "qubit.box"() <{duration = #qubit.duration<ns(200.0)>}> ({
    %20 = "qubit.gate"(%14) <{kind = #qubit.kind<"h">}> : (!qubit.wire) -> !qubit.wire
    "qubit.yield"(%20) : (!qubit.wire) -> ()
  }) : () -> !qubit.wire
  %21 = "qubit.gate"(%19) <{kind = #qubit.kind<"h">}> : (!qubit.wire) -> !qubit.wire
  %22 = "pcm.draw"() <{chances = #pcm.weights<[0.5000000000000001]>}> : () -> i1
  %23 = "scf.if"(%22) ({
    %24 = "qubit.gate"(%21) <{kind = #qubit.kind<"x">}> : (!qubit.wire) -> !qubit.wire
    "scf.yield"(%24) : (!qubit.wire) -> ()
  }, {
    "scf.yield"(%21) : (!qubit.wire) -> ()
  }) {pcm.inserted} : (i1) -> !qubit.wire
  %25, %26 = "qubit.measure"(%23) <{into = #clbit.bit<@c[1]>}> : (!qubit.wire) -> (!qubit.wire, i1)
  %27 = "clbit.not"(%22) : (i1) -> i1
  %28 = "clbit.and"(%18, %27) : (i1, i1) -> i1
  %29, %30 = "scf.if"(%28) ({
    %31 = "qubit.gate"(%15) <{kind = #qubit.kind<"x">}> : (!qubit.wire) -> !qubit.wire
    %32 = "clbit.xor"(%22, %18) : (i1, i1) -> i1
    %33 = "clbit.store"(%32) <{into = #clbit.bit<@c[2]>}> : (i1) -> i1
    "scf.yield"(%31, %33) : (!qubit.wire, i1) -> ()
  }, {
    %34 = "qubit.gate"(%15) <{kind = #qubit.kind<"h">}> : (!qubit.wire) -> !qubit.wire
    "scf.yield"(%34, %0) : (!qubit.wire, i1) -> ()
  }) : (i1) -> (!qubit.wire, i1)
  %35, %36 = "scf.while"(%25, %26) ({
  ^bb0(%37: !qubit.wire, %38: i1):
    "scf.condition"(%38, %37, %38) : (i1, !qubit.wire, i1) -> ()
  }, {
  ^bb0(%39: !qubit.wire, %40: i1):
    %41 = "qubit.reset"(%39) : (!qubit.wire) -> !qubit.wire
    %42 = "qubit.gate"(%41) <{kind = #qubit.kind<"h">}> : (!qubit.wire) -> !qubit.wire
    %43, %44 = "qubit.measure"(%42) <{into = #clbit.bit<@c[1]>}> : (!qubit.wire) -> (!qubit.wire, i1)
    "scf.yield"(%43, %44) : (!qubit.wire, i1) -> ()
  }) : (!qubit.wire, i1) -> (!qubit.wire, i1)
  %45 = "clbit.not"(%30) : (i1) -> i1
  %46 = "clbit.and"(%36, %45) : (i1, i1) -> i1
  %47 = "clbit.not"(%18) : (i1) -> i1
  %48 = "clbit.and"(%46, %47) : (i1, i1) -> i1
  %49 = "clbit.or"(%30, %36) : (i1, i1) -> i1
  %50 = "clbit.not"(%48) : (i1) -> i1
  %51 = "clbit.and"(%49, %50) : (i1, i1) -> i1
  %52 = "scf.if"(%51) ({
    %53 = "qubit.gate"(%13) <{kind = #qubit.kind<"z">}> : (!qubit.wire) -> !qubit.wire
    "scf.yield"(%53) : (!qubit.wire) -> ()
  }, {
    "scf.yield"(%13) : (!qubit.wire) -> ()
  }) : (i1) -> !qubit.wire
  %54, %55 = "qubit.measure"(%52) <{into = #clbit.bit<@out[0]>}> : (!qubit.wire) -> (!qubit.wire, i1)
  %56, %57 = "qubit.measure"(%29) <{into = #clbit.bit<@out[1]>}> : (!qubit.wire) -> (!qubit.wire, i1)
  "qubit.output"(%17, %54, %35, %56) : (!qubit.wire, !qubit.wire, !qubit.wire, !qubit.wire) -> ()
  "clbit.register"(%18, %36, %30) <{register = "c"}> : (i1, i1, i1) -> ()
  "clbit.register"(%55, %57) <{register = "out"}> : (i1, i1) -> ()
}) : () -> ()

