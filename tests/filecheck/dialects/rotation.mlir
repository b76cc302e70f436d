// RUN: ROUNDTRIP
// RUN: xdsl-opt %s -p canonicalize | filecheck %s --check-prefix=FOLDED

%true = arith.constant true
%a, %b = qubit.alloc @q[2]
%m = pcm.draw [0.5]
// CHECK: pcm.rotation "rzz"("t") %a, %b times [0.0, 1.0] given %m : !qubit.wire, !qubit.wire
%c, %d = pcm.rotation "rzz"("t") %a, %b times [0.0, 1.0] given %m : !qubit.wire, !qubit.wire
// FOLDED: qubit.gate "rz"(-0.5) %c
%e = pcm.rotation "rz"(0.5) %c times [1.0, -1.0] given %true : !qubit.wire
qubit.output (%e, %d)
