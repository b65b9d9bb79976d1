// What each build of quality_lanes.cpp offers the extension module.
#pragma once

struct MeasureCall {
  const char* type;  // a specialised type, or empty
  int coordinates;
  const int* ints;
  const double* reals;
  const double* points;
  long long point_count, point_stride;
  const long long* cells;
  // Those of `Request` in kernels/quality/measures.h.
  int wanted;
  long long count;
  const unsigned char* status;
  const double* j_min;
  double* values;
  long long value_stride;
  unsigned char* left;
  double* memory;  // 64-byte aligned; see meshcert/quality/compiled/cpu.py
};

// False if a cell names a point that is not there.
bool measure_baseline(const MeasureCall& call);
bool measure_avx2(const MeasureCall& call);
bool measure_avx512(const MeasureCall& call);
