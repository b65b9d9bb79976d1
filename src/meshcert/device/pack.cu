// Copies rows of any strided array of numbers into a contiguous one, of doubles or 64-bit integers.

typedef long long Index;
typedef unsigned long long Bits;

// A cast would be compiled to flush subnormal numbers to zero.
__device__ double to_double(Bits bits, int width, int fraction_width) {
  const int most = (1 << (width - 1 - fraction_width)) - 1,
            exponent = bits >> fraction_width & most;
  const Bits one = 1ull << fraction_width, fraction = bits & (one - 1);
  const double size = exponent == most ? __longlong_as_double(0x7ffull << 52 | fraction << 29)
                      : exponent
                          ? ldexp(double(one | fraction), exponent - most / 2 - fraction_width)
                          : ldexp(double(fraction), 1 - most / 2 - fraction_width);
  return bits >> (width - 1) ? -size : size;
}

// `kind` is NumPy's letter for the numbers. Strides count bytes. A null `rows` takes the first
// rows.
extern "C" __global__ void pack(Index address, Index row_stride, Index column_stride, int kind,
                                int bytes, const Index* rows, Index columns, Index size,
                                void* out) {
  const Index i = Index(blockIdx.x) * blockDim.x + threadIdx.x;
  if (i >= size) return;
  address += (rows ? rows[i / columns] : i / columns) * row_stride + i % columns * column_stride;
  const Bits bits = bytes == 8   ? *(const Bits*)address
                    : bytes == 4 ? *(const unsigned*)address
                    : bytes == 2 ? *(const unsigned short*)address
                                 : *(const unsigned char*)address;
  const int width = 8 * bytes;
  if (kind == 'f' && bytes < 8) {
    ((double*)out)[i] = to_double(bits, width, bytes == 4 ? 23 : 10);
  } else {
    ((Index*)out)[i] = kind == 'i' ? Index(bits << (64 - width)) >> (64 - width) : bits;
  }
}
