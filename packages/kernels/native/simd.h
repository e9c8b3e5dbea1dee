// Vector types, and the few operations that the compiler's vector extensions lack.
// Every kernel is written once against this file.
#include <math.h>
#include <string.h>

#if defined(PATH_AVX512) && defined(EMULATE_AVX512)
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#elif defined(PATH_AVX512) || defined(PATH_AVX2)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#if defined(PATH_AVX512)
#define VECTOR_BYTES 64
#elif defined(PATH_AVX2)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif

#define LANES_32 (VECTOR_BYTES / 4)
#define LANES_64 (VECTOR_BYTES / 8)

// Typed arrays may start anywhere, so no vector assumes alignment.
#define VECTOR __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias))
typedef uint8_t u8v VECTOR;
typedef uint16_t u16v VECTOR;
typedef int32_t i32v VECTOR;
typedef uint32_t u32v VECTOR;
typedef uint64_t u64v VECTOR;
typedef float f32v VECTOR;
typedef double f64v VECTOR;
typedef uint64_t Word __attribute__((aligned(1), may_alias));
typedef uint32_t HalfWord __attribute__((aligned(1), may_alias));

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")

INLINE size_t smaller(size_t a, size_t b) { return a < b ? a : b; }
INLINE size_t larger(size_t a, size_t b) { return a > b ? a : b; }
INLINE size_t chunks_of(size_t count, size_t size) { return (count + size - 1) / size; }

// Sixteen bytes, repeated across the vector.
INLINE u8v load_byte_table(const uint8_t *table) {
#if defined(PATH_AVX512)
  return (u8v)_mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *)table));
#elif defined(PATH_AVX2)
  return (u8v)_mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)table));
#else
  return *(const u8v *)table;
#endif
}

// table[index] in each byte, for indices below 16.
INLINE u8v look_up_bytes(u8v table, u8v index) {
#if defined(PATH_AVX512)
  return (u8v)_mm512_shuffle_epi8((__m512i)table, (__m512i)index);
#elif defined(PATH_AVX2)
  return (u8v)_mm256_shuffle_epi8((__m256i)table, (__m256i)index);
#elif defined(__aarch64__)
  return (u8v)vqtbl1q_u8((uint8x16_t)table, (uint8x16_t)index);
#else
  u8v found = {0};
  for (int lane = 0; lane < VECTOR_BYTES; lane++) found[lane] = table[index[lane] & 15];
  return found;
#endif
}

INLINE f32v square_root(f32v x) {
#if defined(PATH_AVX512)
  return (f32v)_mm512_sqrt_ps((__m512)x);
#elif defined(PATH_AVX2)
  return (f32v)_mm256_sqrt_ps((__m256)x);
#else
  for (int lane = 0; lane < LANES_32; lane++) x[lane] = sqrtf(x[lane]);
  return x;
#endif
}

INLINE f32v keep_where(i32v mask, f32v x) { return (f32v)(mask & (i32v)x); }
INLINE f32v to_floats(i32v x) { return __builtin_convertvector(x, f32v); }

INLINE double sum_lanes(f32v x) {
  typedef float Quad __attribute__((vector_size(16)));
  Quad quads[VECTOR_BYTES / 16];
  memcpy(quads, &x, sizeof quads);
  for (int q = 1; q < VECTOR_BYTES / 16; q++) quads[0] += quads[q];
  return (quads[0][0] + quads[0][2]) + (quads[0][1] + quads[0][3]);
}

INLINE u32v code_shifts(void) {
  static const uint32_t shifts[16] = {0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30};
  return *(const u32v *)shifts;
}

// The 2-bit codes of one vector's worth of columns, from a column that is a multiple of LANES_32.
INLINE i32v unpack_codes(const uint8_t *row, size_t column) {
  uint32_t bits = 0;
  memcpy(&bits, row + column / 4, LANES_32 / 4);
  return (i32v)((((u32v){0} + bits) >> code_shifts()) & 3);
}

INLINE void pack_codes(uint8_t *row, size_t column, i32v codes) {
  u32v shifted = (u32v)codes << code_shifts();
  uint32_t bits = 0;
  for (int lane = 0; lane < LANES_32; lane++) bits |= shifted[lane];
  memcpy(row + column / 4, &bits, LANES_32 / 4);
}
