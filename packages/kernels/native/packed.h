// Moving and counting 2-bit codes.

#define ROWS_PER_TASK 64

// A strip is 32 rows seen by column: one word holds a column's 32 codes.
#define STRIP_ROWS 32
#define STRIP_STEP (LANES_64 * 32)

// Writes columns first to last - 1 of a strip, and on to the next multiple of STRIP_STEP.
// `first` is a multiple of 256.
static void read_strip(const Packed *packed, size_t strip, size_t first, size_t last, Word *words) {
  static const uint64_t masks[5] = {0x00000000ffffffff, 0x0000ffff0000ffff, 0x00ff00ff00ff00ff,
                                    0x0f0f0f0f0f0f0f0f, 0x3333333333333333};
  size_t rows = smaller(STRIP_ROWS, packed->rows - strip * STRIP_ROWS);
  for (size_t column = first; column < last; column += STRIP_STEP) {
    u64v square[STRIP_ROWS];
    for (size_t r = 0; r < STRIP_ROWS; r++) {
      square[r] = r < rows ? *(const u64v *)(row_of(packed, strip * STRIP_ROWS + r) + column / 4)
                           : (u64v){0};
    }
    // Swap ever smaller off-diagonal quarters of each lane's 32 x 32 square.
    UNROLL for (int level = 0; level < 5; level++) {
      int half = 16 >> level;
      UNROLL for (int pair = 0; pair < 16; pair++) {
        int r = pair / half * 2 * half + pair % half;
        u64v swapped = ((square[r] >> (2 * half)) ^ square[r + half]) & masks[level];
        square[r + half] ^= swapped;
        square[r] ^= swapped << (2 * half);
      }
    }
    for (int lane = 0; lane < LANES_64; lane++) {
      UNROLL for (int r = 0; r < STRIP_ROWS; r++) {
        words[column - first + lane * 32 + r] = square[r][lane];
      }
    }
  }
}

typedef struct {
  Packed from, to;
} Transposition;

static void transpose_task(const void *data, size_t index, void *scratch) {
  const Transposition *job = data;
  size_t first = index * 256, last = smaller(first + 256, job->from.columns);
  size_t strips = chunks_of(job->from.rows, STRIP_ROWS);
  Word(*words)[256] = scratch;
  for (size_t strip = 0; strip < strips; strip += 8) {
    for (size_t s = 0; s < 8; s++) {
      if (strip + s < strips) read_strip(&job->from, strip + s, first, last, words[s]);
      else memset(words[s], 0, sizeof words[s]);
    }
    for (size_t column = first; column < last; column++) {
      Word *line = (Word *)row_of(&job->to, column) + strip;
      UNROLL for (size_t s = 0; s < 8; s++) line[s] = words[s][column - first];
    }
  }
}

static void transpose(Call *call) {
  Transposition job;
  job.from = take_packed(call);
  job.to = take_packed(call);
  REQUIRE(job.to.rows == job.from.columns && job.to.columns == job.from.rows);
  run_tasks(call, transpose_task, &job, chunks_of(job.from.columns, 256), 8 * 256 * 8);
}

typedef struct {
  Packed packed;
  const Word *mask;
  size_t selected;
  uint32_t *counts;
} Counting;

static void count_task(const void *data, size_t index, void *scratch) {
  (void)scratch;
  const Counting *job = data;
  size_t end = smaller((index + 1) * ROWS_PER_TASK, job->packed.rows);
  for (size_t r = index * ROWS_PER_TASK; r < end; r++) {
    const Word *row = (const Word *)row_of(&job->packed, r);
    size_t low = 0, high = 0, both = 0;
    for (size_t w = 0; w < job->packed.stride / 8; w += 2) {
      // Two words share each population count, in its even and odd bits.
      uint64_t a = row[w] & job->mask[w], b = row[w + 1] & job->mask[w + 1];
      uint64_t lows = (a & LOW_BITS) | (b & LOW_BITS) << 1;
      uint64_t highs = (a >> 1 & LOW_BITS) | (b & ~LOW_BITS);
      low += __builtin_popcountll(lows);
      high += __builtin_popcountll(highs);
      both += __builtin_popcountll(lows & highs);
    }
    uint32_t *counts = job->counts + 4 * r;
    counts[0] = job->selected - (low + high - both);
    counts[1] = low - both;
    counts[2] = high - both;
    counts[3] = both;
  }
}

static void count_codes(Call *call) {
  Counting job;
  job.packed = take_packed(call);
  job.mask = take_array(call, U8, job.packed.stride);
  job.counts = take_array(call, U32, 4 * job.packed.rows);
  REQUIRE(true);
  job.selected = 0;
  for (size_t w = 0; w < job.packed.stride / 8; w++) {
    job.selected += __builtin_popcountll(job.mask[w] & LOW_BITS);
  }
  run_tasks(call, count_task, &job, chunks_of(job.packed.rows, ROWS_PER_TASK), 0);
}

INLINE uint64_t missing_bits(uint64_t word) { return word & word >> 1 & LOW_BITS; }

typedef struct {
  Packed packed;
  const uint32_t *starts;
  uint32_t *columns;
} Listing;

static void list_task(const void *data, size_t index, void *scratch) {
  (void)scratch;
  const Listing *job = data;
  size_t end = smaller((index + 1) * ROWS_PER_TASK, job->packed.rows);
  for (size_t r = index * ROWS_PER_TASK; r < end; r++) {
    const Word *row = (const Word *)row_of(&job->packed, r);
    size_t next = job->starts[r], stop = job->starts[r + 1];
    for (size_t w = 0; w < job->packed.stride / 8 && next < stop; w++) {
      for (uint64_t bits = missing_bits(row[w]); bits && next < stop; bits &= bits - 1) {
        job->columns[next++] = 32 * w + __builtin_ctzll(bits) / 2;
      }
    }
  }
}

static void list_missing(Call *call) {
  Listing job;
  size_t total;
  job.packed = take_packed(call);
  job.starts = take_row_starts(call, job.packed.rows, &total);
  job.columns = take_array(call, U32, total);
  run_tasks(call, list_task, &job, chunks_of(job.packed.rows, ROWS_PER_TASK), 0);
}
