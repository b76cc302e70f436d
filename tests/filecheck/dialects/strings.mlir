// RUN: xdsl-opt %s | xdsl-opt | filecheck %s

// Names beyond ASCII are printed with escapes, and read back.

// CHECK: qubit.alloc @"\CF\88"[1]
%a = qubit.alloc @"ψ"[1]
// CHECK-NEXT: qubit.gate "rz"("\CE\B8") label "\C3\A9" %a
%b = qubit.gate "rz"("θ") label "é" %a
// CHECK-NEXT: qubit.gate opaque "\CE\A9" %b
%c = qubit.gate opaque "Ω" %b
// CHECK-NEXT: qubit.barrier "\C3\A9" %c
%d = qubit.barrier "é" %c
// CHECK-NEXT: qubit.delay "\CF\84" %d
%e = qubit.delay "τ" %d
// CHECK-NEXT: qubit.reset "\CF\81" %e
%f = qubit.reset "ρ" %e
// CHECK-NEXT: qubit.measure "\CE\BC" %f
%g, %m = qubit.measure "μ" %f
qubit.output (%g)
