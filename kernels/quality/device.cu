// The CUDA kernels of the measures. A specialised type has a first pass, `measure_each`, with one
// thread an element and no search. `measure_left` gives a warp to each element that has measures
// left: those that the first pass did not finish, or all of any other type.
//
// The launcher defines MC_TYPE for a first pass. Both kernels take the same arguments. `missing` is
// a counter, and `scratch` holds `scratch_stride` doubles for each block.

#define MC_MEASURE_ARGUMENTS                                                                 \
  const int *ints, const double *reals, const double *point_data, Index point_count,         \
      Index point_stride, const void *cell_data, int cell_bytes, int wanted, Index count,    \
      const unsigned char *status, const double *j_min, double *values, unsigned char *left, \
      int *missing, double *scratch, Index scratch_stride, int work_is_shared

#define MC_MEASURE_UNPACK                                        \
  const QualityPlan plan = {ints, reals};                        \
  const Points points = {point_data, point_count, point_stride}; \
  const Cells cells = {cell_data, cell_bytes};                   \
  const Request request = {wanted, count, status, j_min, values, count, left}

#ifdef MC_TYPE

extern "C" __global__ void __launch_bounds__(kEachThreads) measure_each(MC_MEASURE_ARGUMENTS) {
  MC_MEASURE_UNPACK;
  constexpr int kNodes = MC_TYPE::Proof::kNodes;
  const Index row = Index(blockIdx.x) * blockDim.x + threadIdx.x;
  if (row >= count) return;
  double node[kNodes * kC];
  if (!gather<kNodes>(points, cells, row, kNodes, node, Solo())) next(missing);
  measure_specialised<MC_TYPE, false>(plan, request, row, node, SearchMemory<double>());
}

#else

// A block's scratch is a search's stack, then the work memory unless that is shared memory.
extern "C" __global__ void __launch_bounds__(Warp::kSize) measure_left(MC_MEASURE_ARGUMENTS) {
  MC_MEASURE_UNPACK;
  const Warp team = {};
  double* stack = scratch + blockIdx.x * scratch_stride;
  double* memory = work_is_shared ? MC_SHARED_MEMORY : stack + plan.stack_size();
  const Work<kC, double> work(plan.proof(), memory);
  double* more = memory + plan.proof().work_size();
  const SearchMemory<double> search = {more + plan.work_size(), stack};
  for (Index row = blockIdx.x; row < count; row += gridDim.x) {
    const int own = left[row];
    if (!own) continue;
    if (!gather<0>(points, cells, row, plan.proof().nodes(), work.node, team)) next(missing);
    if (team.rank() == 0) left[row] = 0;
    measure_any(plan, request, row, own, work, more, search, team);
    team.sync();
  }
}

#endif
