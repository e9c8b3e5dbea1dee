// Takes a call's arguments in order, checking each type and length.
// After a failure the values are harmless placeholders; REQUIRE then returns.

#define REQUIRE(condition)                                               \
  do {                                                                   \
    if (!call->error && !(condition)) call->error = "not " #condition;   \
    if (call->error) return;                                             \
  } while (0)

// Sizes stay below 2^31, so a product of two never overflows.
#define MAX_SIZE 2147483647.0

static Argument take(Call *call, ArgumentType type) {
  if (call->next_argument < call->argument_count &&
      call->arguments[call->next_argument].type == type) {
    return call->arguments[call->next_argument++];
  }
  if (!call->error) call->error = "an argument is missing or has the wrong type";
  return (Argument){0};
}

static double take_number(Call *call) { return take(call, NUMBER).number; }

static size_t take_size(Call *call) {
  double size = take_number(call);
  if (size >= 0 && size <= MAX_SIZE && size == floor(size)) return (size_t)size;
  if (!call->error) call->error = "a size is not a whole number below 2^31";
  return 0;
}

static void *take_array(Call *call, ArgumentType type, size_t length) {
  Argument array = take(call, type);
  if (!call->error && array.length != length) call->error = "an array has the wrong length";
  return array.data;
}

// An array of `count` indices, each below `limit`.
static const uint32_t *take_indices(Call *call, size_t count, size_t limit) {
  const uint32_t *indices = take_array(call, U32, count);
  if (call->error) return NULL;
  uint32_t largest = 0;
  for (size_t i = 0; i < count; i++) largest = indices[i] > largest ? indices[i] : largest;
  if (count > 0 && largest >= limit) call->error = "an index is out of range";
  return indices;
}

// The rows + 1 offsets of compressed rows, rising from 0. `total` receives the last.
static const uint32_t *take_row_starts(Call *call, size_t rows, size_t *total) {
  const uint32_t *starts = take_array(call, U32, rows + 1);
  *total = 0;
  if (call->error) return NULL;
  bool rising = starts[0] == 0;
  for (size_t row = 0; row < rows; row++) rising &= starts[row] <= starts[row + 1];
  if (rising) *total = starts[rows];
  else call->error = "row starts do not rise from 0";
  return starts;
}

// A matrix of 2-bit codes. Rows are padded with zeros to a multiple of 64 bytes.
typedef struct {
  size_t rows, columns, stride;
  uint8_t *bytes;
} Packed;

#define MISSING 3u
#define LOW_BITS 0x5555555555555555ull

static Packed take_packed(Call *call) {
  Packed packed;
  packed.rows = take_size(call);
  packed.columns = take_size(call);
  packed.stride = chunks_of(packed.columns, 256) * 64;
  packed.bytes = take_array(call, U8, packed.rows * packed.stride);
  return packed;
}

INLINE uint8_t *row_of(const Packed *packed, size_t row) {
  return packed->bytes + row * packed->stride;
}

INLINE unsigned code_at(const uint8_t *row, size_t column) {
  return row[column / 4] >> (column % 4 * 2) & 3;
}

// Rows start to end - 1 of a lower triangle with its diagonal, stored row after row.
typedef struct {
  size_t start, end;
  void *cells;
} Band;

INLINE size_t triangle(size_t rows) { return rows * (rows + 1) / 2; }

INLINE size_t band_offset(const Band *band, size_t row) {
  return triangle(row) - triangle(band->start);
}

static Band take_band(Call *call, ArgumentType type, size_t samples) {
  Band band;
  band.start = take_size(call);
  band.end = take_size(call);
  if (!call->error && (band.start > band.end || band.end > samples)) {
    call->error = "the band lies outside the matrix";
  }
  size_t length = band_offset(&band, band.end);
  band.cells = take_array(call, type, length);
  if (!call->error) prefer_huge_pages(band.cells, length * (type == F64 ? 8 : 4));
  return band;
}
