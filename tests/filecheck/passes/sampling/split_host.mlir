// RUN: xdsl-opt %s -p pcm-split-host | xdsl-opt | filecheck %s

// The coin picks an angle, switches a gate and flips an output. Both outcomes are bound for c[0],
// so one of them goes to a scratch bit.
%a, %b = qubit.alloc @q[2]
%coin = pcm.draw [0.3]
%a1 = pcm.rotation "ry"(0.5) %a times [1.0, -1.0] given %coin : !qubit.wire
%a2, %b1 = scf.if %coin -> (!qubit.wire, !qubit.wire) {
  %x, %y = qubit.gate "cx" %a1, %b
  scf.yield %x, %y : !qubit.wire, !qubit.wire
} else {
  scf.yield %a1, %b : !qubit.wire, !qubit.wire
}
%a3, %m = qubit.measure %a2 into @c[0]
%b2, %n = qubit.measure %b1 into @c[0]
%flipped = clbit.xor %m, %coin
qubit.output (%a3, %b2)
clbit.register @c (%n, %flipped)

// CHECK:      func.func @device(%[[SWITCH:.*]]: i1) {
// CHECK-NEXT:   %[[ZERO:.*]] = arith.constant false
// CHECK-NEXT:   qubit.alloc @q[2]
// CHECK-NEXT:   qubit.gate "ry"("pcm_0")
// CHECK-NEXT:   scf.if %[[SWITCH]]
// CHECK-NEXT:     qubit.gate "cx"
// CHECK:        qubit.measure %{{.*}} into @scratch[0]
// CHECK-NEXT:   qubit.measure %{{.*}} into @c[0]
// CHECK-NEXT:   qubit.output
// CHECK-NEXT:   clbit.register @c (%[[ZERO]], %[[ZERO]])
// CHECK-NEXT:   clbit.register @scratch (%[[ZERO]])
// CHECK-NEXT:   func.return
// CHECK-NEXT: }
// CHECK-NEXT: func.func @host(%[[C0:[0-9]+]]: i1, %{{[0-9]+}}: i1, %[[SCRATCH:[0-9]+]]: i1) -> i1 {
// CHECK-NEXT:   %[[COIN:.*]] = pcm.draw [0.3]
// CHECK-NEXT:   %[[FLIPPED:.*]] = clbit.xor %[[SCRATCH]], %[[COIN]]
// CHECK-NEXT:   clbit.register @c (%[[C0]], %[[FLIPPED]])
// CHECK-NEXT:   pcm.bind "pcm_0" [0.5, -0.5] given %[[COIN]]
// CHECK-NEXT:   func.return %[[COIN]] : i1
// CHECK-NEXT: }
