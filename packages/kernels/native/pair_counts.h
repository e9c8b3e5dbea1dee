// Population counts on chosen pairs of rows.

// A row as bit planes. `high` marks code 2; `extreme` marks codes 0 and 2.
typedef struct {
  Word *called, *extreme, *high;
} Planes;

typedef struct {
  Packed packed;
  size_t words;
  Word *planes;
} PlaneMatrix;

INLINE Planes planes_of(const PlaneMatrix *matrix, size_t row) {
  Word *first = matrix->planes + 3 * row * matrix->words;
  return (Planes){first, first + matrix->words, first + 2 * matrix->words};
}

// The low bit of each code in word `w` that lies inside the row.
INLINE uint64_t columns_in_word(size_t columns, size_t w) {
  if (columns >= 32 * (w + 1)) return LOW_BITS;
  return columns <= 32 * w ? 0 : LOW_BITS >> (64 - 2 * (columns - 32 * w));
}

static void split_planes_task(const void *data, size_t index, void *scratch) {
  (void)scratch;
  const PlaneMatrix *job = data;
  size_t end = smaller((index + 1) * ROWS_PER_TASK, job->packed.rows);
  for (size_t r = index * ROWS_PER_TASK; r < end; r++) {
    const Word *row = (const Word *)row_of(&job->packed, r);
    Planes planes = planes_of(job, r);
    for (size_t w = 0; w < job->words; w++) {
      uint64_t a = row[2 * w], b = row[2 * w + 1];
      uint64_t inside = columns_in_word(job->packed.columns, 2 * w) |
                        columns_in_word(job->packed.columns, 2 * w + 1) << 1;
      uint64_t low = (a & LOW_BITS) | (b & LOW_BITS) << 1;
      uint64_t high = (a >> 1 & LOW_BITS) | (b & ~LOW_BITS);
      planes.called[w] = inside & ~(low & high);
      planes.extreme[w] = inside & ~low;
      planes.high[w] = high & ~low;
    }
  }
}

static void split_planes(Call *call, PlaneMatrix *matrix, size_t spare_bytes) {
  if (call->error) return;
  matrix->words = chunks_of(matrix->packed.columns, 64);
  matrix->planes =
      shared_scratch(call, matrix->packed.rows * matrix->words * 3 * sizeof(Word) + spare_bytes);
  run_tasks(call, split_planes_task, matrix, chunks_of(matrix->packed.rows, ROWS_PER_TASK), 0);
}

#define PAIRS_PER_TASK 2048

typedef struct {
  PlaneMatrix matrix;
  size_t pairs;
  const uint32_t *first, *second;
  uint32_t *counts;
} PairCounts;

static void pair_counts_task(const void *data, size_t index, void *scratch) {
  (void)scratch;
  const PairCounts *job = data;
  size_t words = job->matrix.words, end = smaller((index + 1) * PAIRS_PER_TASK, job->pairs);
  for (size_t pair = index * PAIRS_PER_TASK; pair < end; pair++) {
    Planes a = planes_of(&job->matrix, job->first[pair]);
    Planes b = planes_of(&job->matrix, job->second[pair]);
    size_t called = 0, extreme_a = 0, extreme_b = 0, extreme_both = 0, opposite = 0;
    for (size_t w = 0; w < words; w++) {
      uint64_t both = a.extreme[w] & b.extreme[w];
      called += __builtin_popcountll(a.called[w] & b.called[w]);
      extreme_a += __builtin_popcountll(a.extreme[w] & b.called[w]);
      extreme_b += __builtin_popcountll(b.extreme[w] & a.called[w]);
      extreme_both += __builtin_popcountll(both);
      opposite += __builtin_popcountll(both & (a.high[w] ^ b.high[w]));
    }
    uint32_t *counts = job->counts + 5 * pair;
    counts[0] += called;
    counts[1] += called - extreme_a;
    counts[2] += called - extreme_b;
    counts[3] += called - extreme_a - extreme_b + extreme_both;
    counts[4] += opposite;
  }
}

static void add_pair_counts(Call *call) {
  PairCounts job;
  job.matrix.packed = take_packed(call);
  job.pairs = take_size(call);
  job.first = take_indices(call, job.pairs, job.matrix.packed.rows);
  job.second = take_indices(call, job.pairs, job.matrix.packed.rows);
  job.counts = take_array(call, U32, 5 * job.pairs);
  split_planes(call, &job.matrix, 0);
  run_tasks(call, pair_counts_task, &job, chunks_of(job.pairs, PAIRS_PER_TASK), 0);
}
