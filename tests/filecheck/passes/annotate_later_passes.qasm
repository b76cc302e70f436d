// RUN: xdsl-opt %s -p 'pcm-annotate{inputs=data}' | filecheck %s
// RUN: xdsl-opt %s -p 'pcm-annotate{inputs=data static=true}' | filecheck %s --check-prefix=STATIC

// An operation is marked as staying only if the whole of pcm-phase1 leaves it.
include "stdgates.inc";
qubit[3] data;
qubit magic;
bit[3] c;
h magic;
t magic;
cx data[0], magic;
c[0] = measure magic;
if (c[0]) s data[0];
cx data[1], data[0];
c[1] = measure data[1];
if (c[1]) h data[0];
c[2] = measure data[2];
if (c[2]) h data[0];
h data[2];

// CHECK: into @c[0] {{.*}}pcm.rule = "removed by pcm-replace-gadgets"
// CHECK: pcm.rule = "removed by pcm-replace-gadgets"
// CHECK: into @c[1] {{.*}}pcm.rule = "removed by pcm-defer-measurements"
// CHECK: pcm.rule = "removed by pcm-defer-measurements"
// CHECK: into @c[2] {{.*}}pcm.rule = "stays: unknown input"
// CHECK: pcm.rule = "stays: reads a bit that is measured at run time"

// STATIC-NOT: stays
// STATIC: into @c[2] {{.*}}pcm.rule = "removed by pcm-make-static"
// STATIC-NOT: stays
