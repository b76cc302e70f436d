; REQUIRES: pyqir
; RUN: xdsl-opt %s | filecheck %s
; RUN: xdsl-opt %s -p pcm-phase1,pcm-sample -t qir | filecheck %s --check-prefix SETTLED

@label = internal constant [4 x i8] c"out\00"

define void @main() #0 {
  call void @__quantum__qis__x__body(ptr null)
  call void @__quantum__qis__mz__body(ptr null, ptr null)
  %m = call i1 @__quantum__rt__read_result(ptr null)
  br i1 %m, label %then, label %done
then:
  call void @__quantum__qis__x__body(ptr inttoptr (i64 1 to ptr))
  br label %done
done:
  call void @__quantum__rt__bool_record_output(i1 %m, ptr @label)
  ret void
}

declare void @__quantum__qis__x__body(ptr)
declare void @__quantum__qis__mz__body(ptr, ptr)
declare i1 @__quantum__rt__read_result(ptr)
declare void @__quantum__rt__bool_record_output(i1, ptr)
attributes #0 = { "entry_point" "required_num_qubits"="2" }

; CHECK:      #clbit.records<"" [bool "out"]>
; CHECK:      %{{.*}}, %[[M:.*]] = qubit.measure %{{.*}} into @out[0]
; CHECK-NEXT: scf.if %[[M]]
; CHECK:      clbit.register @out (%[[M]])

; SETTLED-NOT: br i1
; SETTLED:     call void @__quantum__rt__bool_record_output(i1 {{(zeroext )?}}true, ptr @0)
