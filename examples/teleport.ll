; Teleports ry(π/3)|0⟩ from qubit 0 to qubit 2, and records one result: 1, a quarter of the time.

@label = internal constant [4 x i8] c"out\00"

define i64 @teleport() #0 {
entry:
  call void @__quantum__qis__ry__body(double 1.0471975511965976, ptr null)
  call void @__quantum__qis__h__body(ptr inttoptr (i64 1 to ptr))
  call void @__quantum__qis__cnot__body(ptr inttoptr (i64 1 to ptr), ptr inttoptr (i64 2 to ptr))
  call void @__quantum__qis__cnot__body(ptr null, ptr inttoptr (i64 1 to ptr))
  call void @__quantum__qis__h__body(ptr null)
  call void @__quantum__qis__mz__body(ptr null, ptr null)
  call void @__quantum__qis__mz__body(ptr inttoptr (i64 1 to ptr), ptr inttoptr (i64 1 to ptr))
  %flip = call i1 @__quantum__rt__read_result(ptr inttoptr (i64 1 to ptr))
  br i1 %flip, label %x, label %flipped

x:
  call void @__quantum__qis__x__body(ptr inttoptr (i64 2 to ptr))
  br label %flipped

flipped:
  %sign = call i1 @__quantum__rt__read_result(ptr null)
  br i1 %sign, label %z, label %done

z:
  call void @__quantum__qis__z__body(ptr inttoptr (i64 2 to ptr))
  br label %done

done:
  call void @__quantum__qis__mz__body(ptr inttoptr (i64 2 to ptr), ptr inttoptr (i64 2 to ptr))
  call void @__quantum__rt__result_record_output(ptr inttoptr (i64 2 to ptr), ptr @label)
  ret i64 0
}

declare void @__quantum__qis__ry__body(double, ptr)
declare void @__quantum__qis__h__body(ptr)
declare void @__quantum__qis__x__body(ptr)
declare void @__quantum__qis__z__body(ptr)
declare void @__quantum__qis__cnot__body(ptr, ptr)
declare void @__quantum__qis__mz__body(ptr, ptr writeonly) #1
declare i1 @__quantum__rt__read_result(ptr readonly)
declare void @__quantum__rt__result_record_output(ptr, ptr)

attributes #0 = { "entry_point" "qir_profiles"="adaptive_profile" "output_labeling_schema"="labeled" "required_num_qubits"="3" "required_num_results"="3" }
attributes #1 = { "irreversible" }
