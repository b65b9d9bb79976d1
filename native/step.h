// What each build of step_lanes.cpp offers the extension module.
#pragma once

// The doubles of a `Stop`, whose fields meshcert/motion/ledger.py names.
constexpr int kStopSize = 8;

struct StepCall {
  const char* type;  // an unrolled type, or empty
  const int* ints;
  const double* reals;
  const double *points, *displacement;
  long long point_count, point_stride, displacement_stride;
  const long long* cells;
  long long count;
  const bool* reversed;  // or null
  // Those of `Ledger` in kernels/step/march.h. There are room + 1 stops, whose rows start negative.
  double goal;
  int bits, room;
  double* stops;
};

// False if a cell names a point that is not there.
bool advance_baseline(const StepCall& call);
bool advance_avx2(const StepCall& call);
bool advance_avx512(const StepCall& call);
